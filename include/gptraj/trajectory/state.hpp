#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <array>
#include <cmath>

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
    using detail::small;
    BasicState result = *this;
    result.rotation = detail::eigen(small(rotation) * detail::rotation_exp(detail::load(change.data())));
    for (int i = 0; i < 15; ++i) (result.*kVectors[i / 3])[i % 3] += change[3 + i];
    return result;
  }

  /// The change that takes `origin` to this state.
  [[nodiscard]] Eigen::Vector<T, 18> minus(const BasicState& origin) const {
    using detail::small;
    Eigen::Vector<T, 18> change;
    detail::store(detail::rotation_log(conjugate(small(origin.rotation)) * small(rotation)), change.data());
    for (int i = 0; i < 15; ++i)
      change[3 + i] = (this->*kVectors[i / 3])[i % 3] - (origin.*kVectors[i / 3])[i % 3];
    return change;
  }

  [[nodiscard]] bool is_finite() const {
    using std::isfinite;
    bool finite = isfinite(rotation.x() + rotation.y() + rotation.z() + rotation.w());
    for (int i = 0; i < 15; ++i) finite = finite && isfinite((this->*kVectors[i / 3])[i % 3]);
    return finite;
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

 private:
  static constexpr std::array<Eigen::Vector3<T> BasicState::*, 5> kVectors{
      &BasicState::angular_velocity, &BasicState::angular_acceleration, &BasicState::position,
      &BasicState::velocity, &BasicState::acceleration};
};

using State = BasicState<double>;

}  // namespace gptraj
