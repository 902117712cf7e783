#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <string>
#include <string_view>

#include "gptraj/error.hpp"

namespace gptraj::detail {

static_assert(std::endian::native == std::endian::little, "bags are read as little-endian memory");

/// The most bytes in one chunk or message, after decompression.
inline constexpr std::uint64_t kLargestRecord = std::uint64_t{1} << 30;

/// Reads from memory, and throws InputError rather than run past its end.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes = {}) : rest_(bytes) {}

  [[nodiscard]] std::string_view rest() const { return rest_; }

  std::string_view take(std::uint64_t count) {
    if (count > rest_.size()) overrun(count);
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  template <class T>
  T read() {
    T value;
    std::memcpy(&value, take(sizeof value).data(), sizeof value);
    return value;
  }

  /// Bytes that follow their count.
  template <class Count = std::uint32_t>
  std::string_view counted() {
    return take(read<Count>());
  }

 private:
  [[noreturn]] void overrun(std::uint64_t count) const;

  std::string_view rest_;
};

/// Reads from a file, and never allocates more than the file holds.
class BinaryFile {
 public:
  explicit BinaryFile(const std::string& path);

  [[nodiscard]] std::uint64_t size() const { return size_; }
  [[nodiscard]] std::uint64_t position() const { return position_; }
  [[nodiscard]] std::uint64_t left() const { return size_ - position_; }

  /// Each throws InputError past the end of the file.
  void seek(std::uint64_t position);
  void skip(std::uint64_t count);
  /// The view is of `buffer`, which only grows.
  std::string_view take(std::uint64_t count, std::string& buffer);

  template <class T>
  T read() {
    return ByteReader(take(sizeof(T), small_)).read<T>();
  }

 private:
  void require(std::uint64_t count) const;

  std::ifstream stream_;
  std::uint64_t size_ = 0;
  std::uint64_t position_ = 0;
  std::string small_;
};

}  // namespace gptraj::detail
