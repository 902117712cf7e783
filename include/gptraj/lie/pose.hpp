#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>

namespace gptraj {

/// A rigid transform. `T_a_b` takes points in frame b to frame a. Invariant: `rotation` has unit norm.
template <class T>
struct BasicPose {
  Eigen::Quaternion<T> rotation = Eigen::Quaternion<T>::Identity();
  Eigen::Vector3<T> position = Eigen::Vector3<T>::Zero();

  [[nodiscard]] BasicPose inverse() const {
    const Eigen::Quaternion<T> back = rotation.conjugate();
    return {back, -(back * position)};
  }

  BasicPose operator*(const BasicPose& other) const {
    return {rotation * other.rotation, position + rotation * other.position};
  }

  Eigen::Vector3<T> operator*(const Eigen::Vector3<T>& point) const { return position + rotation * point; }

  template <class U>
  [[nodiscard]] BasicPose<U> cast() const {
    return {rotation.template cast<U>(), position.template cast<U>()};
  }
};

using Pose = BasicPose<double>;

}  // namespace gptraj
