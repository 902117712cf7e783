#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

// The text of one line of a table: splitting it into cells, and reading a cell.

namespace gptraj::detail {

using WideInt = __int128_t;

/// A time as written, before its unit is known.
struct Stamp {
  WideInt billionths = 0;  ///< The written number times 10⁹, so that no digit is lost in any unit.
  bool is_date = false;    ///< Then the number is seconds since 1970.
};

std::string_view trim(std::string_view text);

/// Fit for a message: short, and without control characters.
std::string excerpt(std::string_view text);

/// Fills `cells`, trimmed and unquoted. The separator ' ' stands for any run of blanks.
void split_cells(std::string_view line, char separator, std::vector<std::string_view>& cells);

/// Takes a decimal point or comma. "nan" and "inf" are numbers here.
std::optional<double> parse_number(std::string_view cell);

/// A decimal number, with or without an exponent, or a year-first date and time.
std::optional<Stamp> parse_stamp(std::string_view cell);

}  // namespace gptraj::detail
