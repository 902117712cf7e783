#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>

#include "gptraj/lie/pose.hpp"
#include "gptraj/lie/so3.hpp"

namespace gptraj {

/// A small change of a state: δθ, ω, α, p, v, a. The rotation changes on the right, R Exp(δθ); the rest add.
using StateVector = Eigen::Vector<double, 18>;
/// A covariance or a derivative in those coordinates.
using StateMatrix = Eigen::Matrix<double, 18, 18>;

/// A body's motion at one instant. Invariant: `rotation` has unit norm.
template <class T>
struct BasicState {
  Eigen::Quaternion<T> rotation = Eigen::Quaternion<T>::Identity();    ///< Body to world.
  Eigen::Vector3<T> angular_velocity = Eigen::Vector3<T>::Zero();      ///< In the body frame.
  Eigen::Vector3<T> angular_acceleration = Eigen::Vector3<T>::Zero();  ///< In the body frame.
  Eigen::Vector3<T> position = Eigen::Vector3<T>::Zero();              ///< In the world frame.
  Eigen::Vector3<T> velocity = Eigen::Vector3<T>::Zero();              ///< In the world frame.
  Eigen::Vector3<T> acceleration = Eigen::Vector3<T>::Zero();          ///< In the world frame.

  /// T_world_body.
  [[nodiscard]] BasicPose<T> pose() const { return {rotation, position}; }

  /// This state after a change, ordered as StateVector.
  [[nodiscard]] BasicState plus(const Eigen::Vector<T, 18>& change) const {
    return {rotation * so3::exp(change.template head<3>()),
            angular_velocity + change.template segment<3>(3),
            angular_acceleration + change.template segment<3>(6),
            position + change.template segment<3>(9),
            velocity + change.template segment<3>(12),
            acceleration + change.template segment<3>(15)};
  }

  /// The change that takes `origin` to this state.
  [[nodiscard]] Eigen::Vector<T, 18> minus(const BasicState& origin) const {
    Eigen::Vector<T, 18> change;
    change << so3::log(origin.rotation.conjugate() * rotation), angular_velocity - origin.angular_velocity,
        angular_acceleration - origin.angular_acceleration, position - origin.position,
        velocity - origin.velocity, acceleration - origin.acceleration;
    return change;
  }

  [[nodiscard]] bool is_finite() const {
    return rotation.coeffs().allFinite() && angular_velocity.allFinite() &&
           angular_acceleration.allFinite() && position.allFinite() && velocity.allFinite() &&
           acceleration.allFinite();
  }

  template <class U>
  [[nodiscard]] BasicState<U> cast() const {
    return {rotation.template cast<U>(),
            angular_velocity.template cast<U>(),
            angular_acceleration.template cast<U>(),
            position.template cast<U>(),
            velocity.template cast<U>(),
            acceleration.template cast<U>()};
  }
};

using State = BasicState<double>;

}  // namespace gptraj
