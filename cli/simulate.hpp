#pragma once

#include <filesystem>
#include <string>

#include "gptraj/sim/camera_imu.hpp"
#include "output.hpp"

namespace gptraj::cli {

inline std::string path_in(const std::string& folder, const std::string& name) {
  return (std::filesystem::path(folder) / name).string();
}

/// The true poses that a simulation leaves in `folder`.
inline std::string truth_path(const std::string& folder) { return path_in(folder, "truth.tum"); }

template <class Simulation>
Json imu_truth(const Simulation& simulation) {
  return {{"gyro_bias", as_json(simulation.gyro_bias)},
          {"accel_bias", as_json(simulation.accel_bias)},
          {"gravity", as_json(simulation.gravity)}};
}

/// Writes a folder that `calibrate` reads, of corners and intrinsics or of images, with the truth beside it.
void write_simulation(const CameraImuSimulation& simulation, const std::string& folder,
                      bool as_images = false);

}  // namespace gptraj::cli
