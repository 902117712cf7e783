#pragma once

#include <array>

#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj {

/// A state in the terms of ROS's nav_msgs/Odometry.
struct Odometry {
  Pose pose;
  std::array<double, 6> twist;  ///< Velocity and angular velocity, both in the body frame.
  /// Row by row, of the position and of a turn about the world's axes. Zero if the trajectory has none.
  std::array<double, 36> pose_covariance;
  std::array<double, 36> twist_covariance;
};

/// The state at any time, with its covariance mapped along.
inline Odometry odometry_at(const Trajectory& trajectory, Time time) {
  using detail::Mat3;
  const State state = trajectory.at(time);
  const Mat3 rotation = matrix(detail::small(state.rotation));
  const detail::Vec3 velocity = detail::small(state.velocity) * rotation;
  Odometry result{state.pose(), {}, {}, {}};
  store(velocity, result.twist.data());
  store(detail::small(state.angular_velocity), result.twist.data() + 3);
  if (!trajectory.has_covariance()) return result;

  // The derivative of the pose (rows 0 to 5) and of the twist (6 to 11) by the state.
  StateMatrix map = StateMatrix::Zero();
  detail::set_block(map.data(), 0, 3, detail::scalar_matrix(1.0));
  detail::set_block(map.data(), 1, 0, rotation);
  detail::set_block(map.data(), 2, 0, hat(velocity));
  detail::set_block(map.data(), 2, 4, transpose(rotation));
  detail::set_block(map.data(), 3, 1, detail::scalar_matrix(1.0));
  StateMatrix mapped = StateMatrix::Zero();
  detail::add_symmetric(1.0, map.data(), trajectory.covariance_at(time), map.data(), mapped);
  for (int i = 0; i < 36; ++i) {
    result.pose_covariance[i] = mapped(i / 6, i % 6);
    result.twist_covariance[i] = mapped(6 + i / 6, 6 + i % 6);
  }
  return result;
}

}  // namespace gptraj
