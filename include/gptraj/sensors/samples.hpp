#pragma once

#include <Eigen/Core>
#include <vector>

#include "gptraj/lie/pose.hpp"
#include "gptraj/time.hpp"

// What sensors record, as plain data: readers and simulators make these, and estimators take them.

namespace gptraj {

/// One reading of an IMU, in its own frame.
struct ImuSample {
  Time time{};
  Eigen::Vector3d angular_velocity = Eigen::Vector3d::Zero();  ///< rad/s
  Eigen::Vector3d acceleration = Eigen::Vector3d::Zero();      ///< Specific force in m/s²: up, at rest.
};

/// The body's pose in the world.
struct PoseSample {
  Time time{};
  Pose pose;
};

/// The body's position in the world.
struct PositionSample {
  Time time{};
  Eigen::Vector3d position = Eigen::Vector3d::Zero();
};

/// A point of the calibration target, found in an image.
struct Corner {
  int id = 0;  ///< Index into the target's points.
  Eigen::Vector2d pixel = Eigen::Vector2d::Zero();
};

/// All the corners of one image.
struct CornerFrame {
  Time time{};
  std::vector<Corner> corners;
};

}  // namespace gptraj
