#pragma once

#include <Eigen/Core>
#include <optional>
#include <string>
#include <vector>

#include "gptraj/lie/pose.hpp"
#include "gptraj/sensors/camera.hpp"

// What a calibration file says. Whatever it leaves out is empty here.

namespace gptraj {

/// One camera, with its mounting and its clock.
struct RigCamera {
  Camera camera;
  std::optional<Pose> T_imu_cam;
  std::optional<Pose> T_cam0_cam;
  std::optional<double> time_offset;  ///< s, with t_imu = t_cam + offset
  std::optional<double> line_delay;   ///< s from one row of a rolling shutter to the next
  std::string topic;
  std::vector<int> overlaps;  ///< The cameras that see what this one sees.
};

/// Each reading is its scale matrix times the truth, plus its bias. Noise is per axis, and zero if unknown.
struct RigImu {
  Eigen::Matrix3d gyro_scale = Eigen::Matrix3d::Identity();
  Eigen::Matrix3d accel_scale = Eigen::Matrix3d::Identity();
  Eigen::Vector3d gyro_bias = Eigen::Vector3d::Zero();            ///< rad/s
  Eigen::Vector3d accel_bias = Eigen::Vector3d::Zero();           ///< m/s²
  Eigen::Vector3d gyro_noise_density = Eigen::Vector3d::Zero();   ///< rad/s/√Hz
  Eigen::Vector3d accel_noise_density = Eigen::Vector3d::Zero();  ///< m/s²/√Hz
  Eigen::Vector3d gyro_random_walk = Eigen::Vector3d::Zero();     ///< rad/s/√s
  Eigen::Vector3d accel_random_walk = Eigen::Vector3d::Zero();    ///< m/s²/√s
  double rate = 0.0;                                              ///< Hz
  std::string topic;
};

/// Cameras, and the IMU that they are mounted on.
struct Rig {
  std::vector<RigCamera> cameras;
  std::optional<RigImu> imu;
  /// The other entries of a basalt file, such as its vignettes, as JSON. They are written back as they are.
  std::string basalt_extras;
};

}  // namespace gptraj
