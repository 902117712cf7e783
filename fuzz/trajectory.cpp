#include "gptraj/trajectory/serialization.hpp"
#include "input.hpp"

void gptraj::fuzz::read(std::string_view bytes) {
  // Hardly a mutation keeps the size and checksum right, so input with no signature is wrapped in sound ones.
  std::string sealed(kTrajectoryMagic);
  detail::put_integer(sealed, kTrajectoryFormatVersion, 4);
  detail::put_integer(sealed, detail::kFileHeaderBytes + bytes.size() + detail::kChecksumBytes, 8);
  sealed += bytes;
  detail::put_integer(sealed, detail::crc32(sealed), detail::kChecksumBytes);
  decode_trajectory(bytes.starts_with(kTrajectoryMagic) ? bytes : sealed);
}
