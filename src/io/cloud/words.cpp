#include "io/cloud/words.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <charconv>
#include <utility>

#include "io/cells.hpp"

namespace gptraj::detail {

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

WordLines::WordLines(std::string_view bytes) : rest_(bytes) {
  if (rest_.starts_with("\xEF\xBB\xBF")) rest_.remove_prefix(3);
  const std::size_t end = rest_.find_first_of("\r\n");
  if (end != std::string_view::npos && rest_[end] == '\r' && !rest_.substr(end).starts_with("\r\n"))
    line_end_ = '\r';
}

bool WordLines::next() {
  const auto is_space = [](char c) { return c == ' ' || c == '\t' || c == '\r'; };
  words_.clear();
  while (words_.empty() && !rest_.empty()) {
    const std::string_view line = rest_.substr(0, rest_.find(line_end_));
    rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
    ++line_;
    if (line.size() > std::size_t{4} << 20) refuse("is longer than the limit of 4 MB");
    for (std::size_t start = 0; start < line.size();) {
      std::size_t end = start;
      while (end < line.size() && !is_space(line[end])) ++end;
      if (end > start) words_.push_back(line.substr(start, end - start));
      start = end + 1;
    }
  }
  return !words_.empty();
}

std::string_view WordLines::word(std::size_t index) const {
  if (index >= words_.size()) refuse(fmt::format("ends early, after {} word(s)", words_.size()));
  return words_[index];
}

double WordLines::number(std::size_t index) const {
  const auto value = parse_number(word(index));
  if (!value) refuse(fmt::format("has '{}' in place of a number", excerpt(word(index))));
  return *value;
}

std::size_t WordLines::count(std::size_t index) const {
  const std::string_view text = word(index);
  std::size_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size())
    refuse(fmt::format("has '{}' in place of a count", excerpt(text)));
  return value;
}

void WordLines::refuse(const std::string& cause) const {
  throw InputError(fmt::format("line {} {}", line_, cause));
}

RawCloud extract_rows(const std::vector<double>& values, std::vector<PointField> fields,
                      const PointColumns& columns) {
  for (std::size_t i = 0; i < fields.size(); ++i) {
    fields[i].type = {'F', sizeof(double)};
    fields[i].offset = i * sizeof(double);
    fields[i].stride = fields.size() * sizeof(double);
  }
  const std::size_t count = fields.empty() ? 0 : values.size() / fields.size();
  const std::string_view data(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double));
  return extract_points({data, std::move(fields), count, std::endian::native == std::endian::big}, columns);
}

}  // namespace gptraj::detail
