#include "io/cloud/file_names.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>

#include "io/cells.hpp"
#include "io/cloud/scan_feed.hpp"
#include "io/timeline.hpp"

namespace gptraj::detail {
namespace {

constexpr double kEarliestUnixSeconds = 9e8;

struct DigitRun {
  std::string digits;
  bool follows_point = false;
};

/// Whole seconds, and the digits after them.
struct NamedTime {
  std::int64_t seconds = 0;
  DigitRun fraction;
  bool is_date = false;
};

std::vector<DigitRun> digit_runs(const std::string& name) {
  constexpr const char* kDigits = "0123456789";
  std::vector<DigitRun> runs;
  for (std::size_t at = name.find_first_of(kDigits); at != std::string::npos;) {
    const std::size_t end = name.find_first_not_of(kDigits, at);
    runs.push_back({name.substr(at, end - at), at > 0 && name[at - 1] == '.'});
    at = name.find_first_of(kDigits, end);
  }
  return runs;
}

std::optional<std::int64_t> whole_number(const std::string& digits) {
  std::int64_t value = 0;
  if (std::from_chars(digits.data(), digits.data() + digits.size(), value).ec != std::errc())
    return std::nullopt;
  return value;
}

/// Year to second in 14 digits from the run `first` on, however they are separated.
std::optional<NamedTime> date_in_runs(const std::vector<DigitRun>& runs, std::size_t first) {
  std::string digits;
  std::size_t next = first;
  while (next < runs.size() && digits.size() < 14) digits += runs[next++].digits;
  const bool has_year = runs[first].digits.size() >= 4 && digits.starts_with("20");
  if (!has_year || (digits.size() != 14 && digits.size() != 17)) return std::nullopt;
  const auto part = [&](std::size_t at) { return digits.substr(at, 2); };
  const auto stamp =
      parse_stamp(fmt::format("20{}-{}-{} {}:{}:{}", part(2), part(4), part(6), part(8), part(10), part(12)));
  if (!stamp) return std::nullopt;
  NamedTime time{
      static_cast<std::int64_t>(stamp->billionths / 1'000'000'000), {digits.substr(14), true}, true};
  if (digits.size() == 14 && next < runs.size()) time.fraction = runs[next];
  return time;
}

/// A date, seconds with decimals, or Unix seconds and their fraction as two numbers.
std::optional<NamedTime> time_in_runs(const std::vector<DigitRun>& runs) {
  for (std::size_t i = 0; i < runs.size(); ++i) {
    if (auto date = date_in_runs(runs, i)) return date;
    const auto seconds = whole_number(runs[i].digits);
    if (!seconds || i + 2 != runs.size()) continue;
    if (runs[i + 1].follows_point || static_cast<double>(*seconds) > kEarliestUnixSeconds)
      return NamedTime{*seconds, runs[i + 1]};
  }
  return std::nullopt;
}

NameNumbers times_with_fractions(const std::vector<std::vector<DigitRun>>& names) {
  std::vector<NamedTime> named;
  std::size_t width = 0;
  for (const auto& runs : names) {
    const auto time = time_in_runs(runs);
    if (!time || static_cast<double>(time->seconds) > kLatestScanSeconds) return {};
    width = std::max(width, (time->fraction.digits.size() + 2) / 3 * 3);
    named.push_back(*time);
  }
  NameNumbers numbers{{}, named.front().is_date ? "dates" : "s"};
  for (NamedTime& time : named) {
    // After anything but a point, the digits count ms, µs or ns, and may lack their leading zeros.
    std::string& digits = time.fraction.digits;
    if (!time.fraction.follows_point) digits.insert(0, width - digits.size(), '0');
    digits.resize(9, '0');
    numbers.times.push_back(std::chrono::seconds(time.seconds) + Time(whole_number(digits).value_or(0)));
  }
  return numbers;
}

/// The longest number that is not the same in every name; for a single name, its longest.
std::vector<std::int64_t> varying_numbers(const std::vector<std::vector<DigitRun>>& names) {
  const std::vector<DigitRun>& first = names.front();
  if (first.empty()) return {};
  std::size_t chosen = 0;
  for (std::size_t i = 0; i < first.size(); ++i) {
    if (first[i].digits.size() >= first[chosen].digits.size()) chosen = i;
  }
  std::size_t varying = 0;
  for (const auto& runs : names) {
    if (runs.size() != first.size()) return {};
  }
  for (std::size_t i = 0; i < first.size(); ++i) {
    if (std::ranges::all_of(names, [&](const auto& runs) { return runs[i].digits == first[i].digits; }))
      continue;
    if (varying++ == 0 || first[i].digits.size() > first[chosen].digits.size()) chosen = i;
  }
  // Of several that vary, only one as long as a Unix time tells the order alone.
  if (varying > 1 && first[chosen].digits.size() < 10) return {};
  std::vector<std::int64_t> numbers;
  for (const auto& runs : names) {
    const auto number = whole_number(runs[chosen].digits);
    if (!number) return {};
    numbers.push_back(*number);
  }
  return numbers;
}

}  // namespace

NameNumbers read_name_numbers(const std::vector<std::string>& names) {
  std::vector<std::vector<DigitRun>> runs;
  runs.reserve(names.size());
  for (const std::string& name : names) runs.push_back(digit_runs(name));
  const auto is_constant = [](const std::vector<Time>& times) {
    return times.size() > 1 && std::ranges::count(times, times.front()) == std::ssize(times);
  };
  NameNumbers result = times_with_fractions(runs);
  // A date that all names share, with a counter after it, is the recording's and not each scan's.
  const bool is_counter = result.times.size() > 1 && !runs.front().back().follows_point &&
                          result.times[1] - result.times[0] <= std::chrono::milliseconds(1);
  if (!result.times.empty() && !is_constant(result.times) && !is_counter) return result;

  const std::vector<std::int64_t> numbers = varying_numbers(runs);
  if (numbers.empty()) return {};
  std::vector<double> steps;
  for (std::size_t i = 1; i < numbers.size(); ++i)
    steps.push_back(std::abs(static_cast<double>(numbers[i] - numbers[i - 1])));
  const double step = quantile(steps);
  const auto largest = static_cast<double>(*std::ranges::max_element(numbers));
  if (largest < kEarliestUnixSeconds && step < 1e4) return {.indices = numbers};

  constexpr std::array kNames{"s", "ms", "us", "ns"};
  constexpr std::array<std::int64_t, 4> kNanoseconds{1'000'000'000, 1'000'000, 1000, 1};
  const auto seconds = [&](double number, std::size_t unit) {
    return number * to_seconds(Time(kNanoseconds[unit]));
  };
  std::size_t unit = 0;
  while (unit < 3 && seconds(largest, unit) > kLatestScanSeconds) ++unit;
  if (seconds(largest, unit) > kLatestScanSeconds) return {};
  const bool is_unix_time = seconds(largest, unit) > kEarliestUnixSeconds && seconds(step, unit) < 1800;
  // A clock that counts from power-on: take the finest unit that leaves a lidar's rate.
  while (!is_unix_time && unit < 3 && seconds(step, unit + 1) > 5e-3) ++unit;
  result = {{}, kNames[unit], !is_unix_time};
  for (const std::int64_t number : numbers) result.times.emplace_back(number * kNanoseconds[unit]);
  return result;
}

}  // namespace gptraj::detail
