#pragma once

#include <cstddef>
#include <fstream>
#include <optional>
#include <string>
#include <string_view>

namespace gptraj::detail {

/// The lines of a text file as UTF-8, read a block at a time. Takes UTF-8 and UTF-16, and LF, CRLF and CR.
class LineReader {
 public:
  explicit LineReader(std::string path);

  /// The next line without its end, valid until the next call.
  std::optional<std::string_view> next();
  /// Of the last line given, counted from 1.
  [[nodiscard]] std::size_t number() const { return number_; }

 private:
  bool read_block();
  void detect_encoding();
  void decode_block();

  std::string path_;
  std::ifstream file_;
  std::string raw_;   // Read, but not yet decoded.
  std::string text_;  // Decoded; lines from `start_` on are still to be given.
  std::size_t start_ = 0;
  std::size_t number_ = 0;
  const char* utf16_ = nullptr;  // The encoding's name, unless the file is in single bytes.
  char line_end_ = '\n';
};

}  // namespace gptraj::detail
