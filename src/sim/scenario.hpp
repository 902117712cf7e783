#pragma once

#include <sstream>

#include "gptraj/error.hpp"
#include "gptraj/time.hpp"

// What the simulators share.

namespace gptraj::detail {

/// A Unix time, so that recordings have stamps as large as real ones.
inline constexpr Time kRecordingStart = std::chrono::seconds(1'700'000'000);

inline void require_within(const char* name, double value, double low, double high) {
  if (value >= low && value <= high) return;
  std::ostringstream message;
  message << "the simulation's " << name << " must be from " << low << " to " << high << ", not " << value;
  throw InputError(message.str());
}

}  // namespace gptraj::detail
