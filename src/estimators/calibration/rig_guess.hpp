#pragma once

#include <string>
#include <vector>

#include "estimators/calibration/camera_pose.hpp"
#include "estimators/gyro.hpp"
#include "gptraj/estimators/calibrate.hpp"

namespace gptraj::detail {

/// What one camera's images give before any joint solve.
struct CameraGuess {
  Camera camera;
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
  double image_step = 0.0;  ///< s between the images of camera 0. Only set with no IMU.
  bool stills = false;      ///< With no IMU: the images are too far apart to show the motion between them.
};

/// Throws EstimationError where a camera cannot be matched with the IMU or with the others.
RigGuess guess_rig(const CalibrationData& data, const CalibrationOptions& options, Summary& summary);

}  // namespace gptraj::detail
