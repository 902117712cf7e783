#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <vector>

#include "gptraj/estimators/calibrate.hpp"
#include "gptraj/sensors/pattern.hpp"
#include "gptraj/sensors/samples.hpp"
#include "gptraj/sim/motion.hpp"

namespace gptraj {

/// A stereo rig and an IMU, waved in front of a target.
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
  CameraModel model = CameraModel::kDoubleSphere;
  Pattern pattern{};
  double line_delay = 0.0;       ///< s from one row to the next, up to 1e-4
  double imu_scale_error = 0.0;  ///< The σ of each entry of the IMU's scale matrices, up to 0.1.
  bool sweep = false;            ///< Come nearer and turn further, so that the target covers the whole image.
  double splay = 0.0;  ///< rad, up to 1.5: each camera looks outwards by this much, and the rig pans as far.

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
  Eigen::Matrix3d gyro_scale = Eigen::Matrix3d::Identity();
  Eigen::Matrix3d accel_scale = Eigen::Matrix3d::Identity();
  Pattern pattern;
  double line_delay = 0.0;  ///< s
};

/// The same scenario always gives the same recording. Throws InputError if it is not valid.
CameraImuSimulation simulate_camera_imu(const CameraImuScenario& scenario = {});

}  // namespace gptraj
