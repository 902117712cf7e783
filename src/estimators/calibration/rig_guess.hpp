#pragma once

#include <string>
#include <vector>

#include "estimators/calibration/camera_pose.hpp"
#include "estimators/gyro.hpp"
#include "gptraj/estimators/calibrate.hpp"

namespace gptraj::detail {

/// What one camera's images give before any joint solve.
struct CameraGuess {
  std::vector<Time> times;  ///< Of the images that give a pose, on the camera's clock.
  std::vector<CameraPoseModel> poses;
  Pose mounting;
  double time_offset = 0.0;
};

/// A start for the calibration, from the data alone.
struct RigGuess {
  std::vector<CameraGuess> cameras;
  std::vector<PoseSample> path;  ///< Of the IMU, on its clock and within its span.
  Vec3 gyro_bias{};
  double camera_sigma = 0.0;
};

/// Throws InputError for data that are malformed or do not belong together.
void check_calibration_data(const CalibrationData& data, double max_time_offset);

/// Throws EstimationError where a camera cannot be matched with the IMU.
RigGuess guess_rig(const CalibrationData& data, const CalibrationOptions& options,
                   std::vector<std::string>& warnings);

}  // namespace gptraj::detail
