#pragma once

#include <Eigen/Core>
#include <string>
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

/// A UWB anchor in the world, or a tag in the body frame.
struct Place {
  std::string id;  ///< For messages and results.
  Eigen::Vector3d position = Eigen::Vector3d::Zero();
};

/// A two-way range. `tag` and `anchor` are indices into their lists of places.
struct RangeSample {
  Time time{};
  int tag = 0;
  int anchor = 0;
  double range = 0.0;  ///< m
};

/// A time difference of arrival, with indices as in RangeSample.
struct TdoaSample {
  Time time{};
  int tag = 0;
  int anchor_a = 0;
  int anchor_b = 0;
  double tdoa = 0.0;  ///< m: the distance to b, minus the distance to a
};

/// A point in the body frame that lies on the world plane normal·x + offset = 0.
struct PlaneSample {
  Time time{};
  Eigen::Vector3d point = Eigen::Vector3d::Zero();
  Eigen::Vector3d normal = Eigen::Vector3d::UnitZ();  ///< Of unit length.
  double offset = 0.0;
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
