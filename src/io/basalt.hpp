#pragma once

#include <string>
#include <vector>

#include "gptraj/estimators/calibrate.hpp"

namespace gptraj::detail {

/// The file that read_basalt_calibration reads. Mountings are written only if every camera has one.
std::string format_basalt_calibration(const std::vector<CameraRecording>& cameras);

}  // namespace gptraj::detail
