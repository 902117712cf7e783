#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace gptraj::detail {

struct Unpacked {
  std::string_view bytes;
  bool whole;  ///< False where the input ends early or is damaged: `bytes` are then those before that.
};

/// Decompresses "bz2", "lz4" or "zstd" into `buffer`, which grows only as output really comes, to at most
/// `most` bytes. Throws InputError for another method.
Unpacked unpack(std::string_view method, std::string_view packed, std::uint64_t most, std::string& buffer);

inline bool is_zstd(std::string_view bytes) { return bytes.starts_with("\x28\xB5\x2F\xFD"); }

/// A zstd file, decompressed into a temporary one that lasts as long as this. A damaged end is left off.
class UnpackedFile {
 public:
  explicit UnpackedFile(const std::string& packed);
  UnpackedFile(const UnpackedFile&) = delete;
  UnpackedFile& operator=(const UnpackedFile&) = delete;
  ~UnpackedFile();

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  void fill(const std::string& packed) const;

  std::string path_;
};

}  // namespace gptraj::detail
