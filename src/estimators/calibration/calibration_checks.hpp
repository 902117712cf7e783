#pragma once

#include <string>

#include "gptraj/estimators/calibrate.hpp"

namespace gptraj::detail {

inline std::string camera_name(std::size_t index) { return "camera " + std::to_string(index); }

/// Throws InputError for data or options that are malformed or do not belong together.
void check_calibration(const CalibrationData& data, const CalibrationOptions& options);

}  // namespace gptraj::detail
