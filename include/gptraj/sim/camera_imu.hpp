#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <vector>

#include "gptraj/estimators/calibrate.hpp"
#include "gptraj/sensors/samples.hpp"
#include "gptraj/sim/motion.hpp"

namespace gptraj {

/// A stereo rig of double-sphere cameras and an IMU, waved in front of a 6 x 6 AprilGrid.
struct CameraImuScenario {
  std::uint64_t seed = 1;      ///< Decides the motion, the mountings, the biases and the noise.
  double duration = 20.0;      ///< s, from 1 to 3600
  double speed = 1.0;          ///< Scales every frequency of the motion, up to 20. At 0 the rig rests.
  bool planar = false;         ///< Turn about the vertical and move horizontally only, as on a trolley.
  double camera_rate = 20.0;   ///< Hz, from 1 to 100
  double imu_rate = 200.0;     ///< Hz, from 1 to 2000
  double camera_sigma = 0.15;  ///< px, of each coordinate of a corner
  double gyro_sigma = 0.002;   ///< rad/s, of one sample
  double accel_sigma = 0.02;   ///< m/s², of one sample
  std::array<double, 2> time_offsets{0.012, 0.012};  ///< s, for each camera, with t_imu = t_cam + offset
  double outlier_fraction = 0.0;                     ///< The share of corners put at a random pixel.

  /// Throws InputError, naming the setting, if one is out of range.
  void validate() const;
};

/// A recording, and the truth that an estimator should find from it.
struct CameraImuSimulation {
  CalibrationData data;              ///< With true intrinsics and no mountings.
  std::vector<PoseSample> truth;     ///< The IMU in the target's frame, at each of its samples.
  Motion motion;                     ///< Its whole state, by seconds since the first of those.
  std::vector<Pose> T_imu_cam;       ///< For each camera.
  std::vector<double> time_offsets;  ///< s, for each camera
  Eigen::Vector3d gyro_bias = Eigen::Vector3d::Zero();   ///< rad/s
  Eigen::Vector3d accel_bias = Eigen::Vector3d::Zero();  ///< m/s²
  Eigen::Vector3d gravity = Eigen::Vector3d::Zero();     ///< m/s², pointing down, in the target's frame
};

/// The same scenario always gives the same recording. Throws InputError if it is not valid.
CameraImuSimulation simulate_camera_imu(const CameraImuScenario& scenario = {});

}  // namespace gptraj
