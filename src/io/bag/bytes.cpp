#include "io/bag/bytes.hpp"

#include <fmt/core.h>

#include <filesystem>

namespace gptraj::detail {

void ByteReader::overrun(std::uint64_t count) const {
  throw InputError(fmt::format("a field claims {} bytes where {} are left", count, rest_.size()));
}

BinaryFile::BinaryFile(const std::string& path) : stream_(path, std::ios::binary) {
  std::error_code error;
  size_ = std::filesystem::file_size(path, error);
  if (error || !stream_) throw InputError(error ? error.message() : "it cannot be opened");
}

void BinaryFile::require(std::uint64_t count) const {
  if (count > left())
    throw InputError(
        fmt::format("at byte {} a record claims {} bytes where {} are left", position_, count, left()));
}

void BinaryFile::seek(std::uint64_t position) {
  if (position > size_) throw InputError(fmt::format("an offset of {} lies past the file's end", position));
  stream_.seekg(static_cast<std::streamoff>(position_ = position));
}

void BinaryFile::skip(std::uint64_t count) {
  require(count);
  // Seeking drops the stream's buffer, which costs more than reading a little.
  count < 4096 ? static_cast<void>(take(count, small_)) : seek(position_ + count);
}

std::string_view BinaryFile::take(std::uint64_t count, std::string& buffer) {
  require(count);
  if (count > kLargestRecord)
    throw InputError(fmt::format("at byte {} a record is larger than the limit of 1 GiB", position_));
  if (buffer.size() < count) buffer.resize(count);
  if (!stream_.read(buffer.data(), static_cast<std::streamsize>(count)))
    throw InputError(fmt::format("reading fails at byte {}", position_));
  position_ += count;
  return {buffer.data(), count};
}

}  // namespace gptraj::detail
