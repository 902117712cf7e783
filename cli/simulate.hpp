#pragma once

#include <string>

#include "gptraj/sim/camera_imu.hpp"

namespace gptraj::cli {

/// The file of true poses in a simulation's folder.
std::string truth_path(const std::string& folder);

/// Writes the input of `calibrate`, the true poses, and the true parameters under summary.json's names.
void write_simulation(const CameraImuSimulation& simulation, const std::string& folder);

}  // namespace gptraj::cli
