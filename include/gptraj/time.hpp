#pragma once

#include <chrono>
#include <cmath>
#include <cstdint>
#include <string>

#include "gptraj/error.hpp"

namespace gptraj {

/// An instant on the user's clock, or the span between two: a 64-bit count of nanoseconds.
using Time = std::chrono::nanoseconds;

/// Meant for spans: a double holds a Unix time only to 0.2 µs.
constexpr double to_seconds(Time time) { return static_cast<double>(time.count()) / 1e9; }

/// Rounds to the nearest nanosecond. Throws InputError where Time cannot hold the value.
inline Time from_seconds(double seconds) {
  if (!(std::abs(seconds) < 9.2e9)) {
    throw InputError("a time of " + std::to_string(seconds) + " s is not within 292 years of zero");
  }
  return Time(std::llround(seconds * 1e9));
}

/// Seconds with all nine decimals.
inline std::string format_time(Time time) {
  const bool negative = time.count() < 0;
  const auto count = static_cast<std::uint64_t>(time.count());
  const std::uint64_t magnitude = negative ? 0 - count : count;
  std::string text = std::to_string(magnitude);
  if (text.size() < 10) text.insert(0, 10 - text.size(), '0');
  text.insert(text.end() - 9, '.');
  if (negative) text.insert(text.begin(), '-');
  return text;
}

}  // namespace gptraj
