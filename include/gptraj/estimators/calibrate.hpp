#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <optional>
#include <vector>

#include "gptraj/estimators/options.hpp"
#include "gptraj/sensors/camera.hpp"
#include "gptraj/sensors/samples.hpp"
#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj {

/// One camera of a rig, and what it saw.
struct CameraRecording {
  Camera camera;
  /// A rough mounting. It is only used for what the data cannot initialise.
  std::optional<Pose> T_imu_cam;
  std::vector<CornerFrame> frames;  ///< In time order, on the camera's clock.
};

/// A rig moved in front of a fixed target.
struct CalibrationData {
  std::vector<Eigen::Vector3d> target;  ///< The target's points. Its frame is the world.
  std::vector<CameraRecording> cameras;
  std::vector<ImuSample> imu;  ///< In time order.
};

struct CalibrationOptions : EstimatorOptions {
  std::optional<double> camera_sigma;  ///< px, of each coordinate of a corner
  std::optional<double> gyro_sigma;    ///< rad/s, of one sample
  std::optional<double> accel_sigma;   ///< m/s², of one sample
  double max_time_offset = 1.0;        ///< s: how far apart the clocks of a camera and the IMU may be
};

struct CameraCalibration {
  Camera camera;
  /// The σ are of rotation about the camera's axes (rad), then of position in the IMU's frame (m).
  Estimate<Pose, Eigen::Vector<double, 6>> T_imu_cam;
  Estimate<double> time_offset;  ///< s, with t_imu = t_cam + offset
  double reprojection_rms =
      0.0;                   ///< px: the root mean square of the corners' distances from their projections
  std::size_t corners = 0;   ///< How many were used.
  std::size_t outliers = 0;  ///< How many of those lie far from their projection.
};

struct CalibrationResult {
  Trajectory trajectory;  ///< Of the IMU in the target's frame, on the IMU's clock.
  std::vector<CameraCalibration> cameras;
  Estimate<Eigen::Vector3d> gyro_bias;   ///< rad/s
  Estimate<Eigen::Vector3d> accel_bias;  ///< m/s²
  Estimate<Eigen::Vector3d> gravity;     ///< m/s², pointing down, in the target's frame
  double camera_sigma = 0.0;             ///< The noise levels that were used.
  double gyro_sigma = 0.0;
  double accel_sigma = 0.0;
  Summary summary;
};

/// Estimates the rig's motion, each camera's mounting and clock offset, the IMU's biases and gravity.
/// Throws InputError for malformed data or options, and EstimationError where the data give no estimate.
CalibrationResult calibrate(const CalibrationData& data, const CalibrationOptions& options = {});

}  // namespace gptraj
