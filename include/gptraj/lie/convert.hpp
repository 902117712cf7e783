#pragma once

#include <Eigen/Geometry>

#include "gptraj/lie/pose.hpp"

// Poses from and to Eigen's and Sophus's types. Sophus is not needed to include this.

namespace gptraj {

/// As Eigen's rigid transform.
template <class T>
Eigen::Transform<T, 3, Eigen::Isometry> to_isometry(const BasicPose<T>& pose) {
  return Eigen::Translation<T, 3>(pose.position) * pose.rotation;
}

/// From Eigen's rigid transform.
template <class T>
BasicPose<T> to_pose(const Eigen::Transform<T, 3, Eigen::Isometry>& transform) {
  return {Eigen::Quaternion<T>(transform.linear()).normalized(), transform.translation()};
}

/// As in `to_sophus<Sophus::SE3d>(pose)`.
template <class SE3, class T>
SE3 to_sophus(const BasicPose<T>& pose) {
  const auto converted = pose.template cast<typename SE3::Scalar>();
  return SE3(converted.rotation, converted.position);
}

/// From a Sophus::SE3, or a Map of one.
template <class SE3>
auto to_pose(const SE3& transform)
    -> BasicPose<typename std::decay_t<decltype(transform.unit_quaternion())>::Scalar> {
  return {transform.unit_quaternion(), transform.translation()};
}

}  // namespace gptraj
