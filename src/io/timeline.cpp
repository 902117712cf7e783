#include "io/timeline.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace gptraj::detail {
namespace {

constexpr std::size_t kMaxRows = 50'000'000;
constexpr double kLatestSeconds = 4.6e9;  // So that the span between any two times fits in a Time.
constexpr std::array kTimeUnits{1.0, 1e-3, 1e-6, 1e-9};
constexpr std::array kTimeUnitNames{"s", "ms", "us", "ns"};

}  // namespace

double quantile(std::vector<double> values, double level) {
  if (values.empty()) return 0.0;
  const auto at =
      values.begin() + static_cast<std::ptrdiff_t>(level * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

Timeline::Timeline(Table& table, const Source& source, Column column, double longest_step)
    : table_(table), source_(source), column_(column), longest_step_(longest_step) {}

void Timeline::add() {
  if (rows_.size() == kMaxRows)
    throw InputError(source_.path + ": has more than the limit of 50 million rows");
  const Stamp stamp = table_.stamp(column_.index);
  has_dates_ = has_dates_ || stamp.is_date;
  stamps_.push_back(stamp.billionths);
  rows_.push_back(table_.row());
}

double Timeline::infer_unit(Remarks& remarks) const {
  std::vector<double> sizes;
  std::vector<double> steps;
  sizes.reserve(stamps_.size());
  steps.reserve(stamps_.size());
  for (std::size_t i = 0; i < stamps_.size(); ++i) {
    sizes.push_back(std::abs(static_cast<double>(stamps_[i])) / 1e9);
    if (i > 0 && stamps_[i] != stamps_[i - 1]) {
      steps.push_back(std::abs(static_cast<double>(stamps_[i] - stamps_[i - 1])) / 1e9);
    }
  }
  const double size = quantile(std::move(sizes));
  const double step = quantile(std::move(steps));
  std::size_t unit = 0;
  while (unit + 1 < kTimeUnits.size() && size * kTimeUnits[unit] > kLatestSeconds) ++unit;
  const auto is_whole = [](WideInt stamp) { return stamp % 1'000'000'000 == 0; };
  const std::size_t by_size = unit;
  if (step * kTimeUnits[unit] > longest_step_ && std::ranges::all_of(stamps_, is_whole)) {
    // A clock that counts from power-on: take the finest unit that leaves a sensor's rate, under 2 kHz.
    while (unit + 1 < kTimeUnits.size() && step * kTimeUnits[unit + 1] > 5e-4) ++unit;
  }
  const bool is_unix_time = unit == by_size && size * kTimeUnits[unit] > 9e8;
  if (unit > 0 && is_unix_time) {
    remarks.notes.push_back(
        fmt::format("{}: stamps are in {}, by their size", source_.path, kTimeUnitNames[unit]));
  } else if (unit > 0) {
    remarks.warnings.push_back(fmt::format(
        "{}: stamps are taken to be in {}, which puts them {:.3g} s apart; {} t=:UNIT overrides that",
        source_.path, kTimeUnitNames[unit], step * kTimeUnits[unit], source_.columns_option));
  }
  return kTimeUnits[unit];
}

std::vector<Time> Timeline::times(Remarks& remarks) const {
  double unit = 1.0;
  if (!has_dates_) unit = column_.to_si ? *column_.to_si : infer_unit(remarks);
  const WideInt divisor = std::llround(1.0 / unit);
  std::vector<Time> times;
  times.reserve(stamps_.size());
  for (std::size_t i = 0; i < stamps_.size(); ++i) {
    const WideInt count = (stamps_[i] + (stamps_[i] < 0 ? -divisor : divisor) / 2) / divisor;
    if (std::abs(static_cast<double>(count)) > kLatestSeconds * 1e9) {
      throw InputError(fmt::format(
          "{}: the stamp, {:.6g} s, is more than 145 years from zero. If its unit is wrong, set {} t=:UNIT",
          table_.place(rows_[i]), static_cast<double>(count) / 1e9, source_.columns_option));
    }
    times.emplace_back(static_cast<std::int64_t>(count));
  }
  return times;
}

// A stray row comes back to the sequence at once. After a jump, a whole run of rows stays behind.
void Timeline::check_jumps(const std::vector<Time>& times, double step) const {
  constexpr std::size_t kRun = 8;
  for (std::size_t i = kRun; i + kRun <= times.size(); ++i) {
    const double back = to_seconds(times[i - 1] - times[i]);
    if (back < std::max(0.25, 2.0 * kRun * step)) continue;
    const auto before = std::span(times).subspan(i - kRun, kRun);
    const auto after = std::span(times).subspan(i, kRun);
    if (std::ranges::is_sorted(before) && std::ranges::is_sorted(after) && after.back() < before.front()) {
      throw InputError(
          fmt::format("{}: the clock jumps back by {:.6g} s, from {} to {}. Split the recording there",
                      table_.place(rows_[i]), back, format_time(times[i - 1]), format_time(times[i])));
    }
  }
}

void Timeline::check_gaps(const std::vector<Time>& times, const std::vector<std::size_t>& order, double step,
                          Remarks& remarks) const {
  std::size_t gaps = 0;
  double longest = 0.0;
  std::size_t longest_end = 0;
  for (std::size_t i = 1; i < order.size(); ++i) {
    const double gap = to_seconds(times[order[i]] - times[order[i - 1]]);
    if (gap > std::max(1800.0, 100.0 * step)) {
      const std::size_t stray = 2 * i <= order.size() ? order[i - 1] : order[i];
      throw InputError(fmt::format(
          "{}: the stamp {} lies {:.3g} hours from the rest. Correct it, or split the recording there",
          table_.place(rows_[stray]), format_time(times[stray]), gap / 3600.0));
    }
    if (gap > std::max(1.0, 10.0 * step)) ++gaps;
    if (gap > longest) {
      longest = gap;
      longest_end = order[i];
    }
  }
  if (gaps > 0) {
    remarks.warnings.push_back(fmt::format("{}: ends a gap of {:.3g} s, the longest of {}",
                                           table_.place(rows_[longest_end]), longest, gaps));
  }
}

std::vector<std::size_t> Timeline::order(const std::vector<Time>& times, Remarks& remarks) const {
  std::vector<std::size_t> order(times.size());
  std::iota(order.begin(), order.end(), std::size_t{0});
  std::size_t early = 0;
  for (std::size_t i = 1; i < times.size(); ++i) early += times[i] < times[i - 1] ? 1 : 0;
  if (early > 0) std::ranges::stable_sort(order, {}, [&](std::size_t i) { return times[i]; });

  std::vector<double> steps;
  steps.reserve(order.size());
  for (std::size_t i = 1; i < order.size(); ++i) {
    if (times[order[i]] > times[order[i - 1]])
      steps.push_back(to_seconds(times[order[i]] - times[order[i - 1]]));
  }
  const std::size_t repeated = times.size() - 1 - steps.size();
  const double step = quantile(std::move(steps));
  check_jumps(times, step);
  check_gaps(times, order, step, remarks);
  if (early > 0)
    remarks.notes.push_back(fmt::format("{}: sorted {} row(s) that were out of order", source_.path, early));
  if (repeated > 0)
    remarks.notes.push_back(fmt::format("{}: kept {} row(s) that repeat a stamp", source_.path, repeated));
  return order;
}

}  // namespace gptraj::detail
