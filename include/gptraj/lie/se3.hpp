#pragma once

#include <Eigen/Core>

#include "gptraj/lie/detail/dual.hpp"
#include "gptraj/lie/pose.hpp"
#include "gptraj/lie/so3.hpp"

// Rigid motions. A twist is (rotation, translation).

namespace gptraj::se3 {

/// The pose reached by holding `twist` for unit time.
template <class Derived, class T = typename Derived::Scalar>
BasicPose<T> exp(const Eigen::MatrixBase<Derived>& twist) {
  const Eigen::Vector3<T> theta = twist.template head<3>();
  return {so3::exp(theta), so3::right_jacobian(-theta) * twist.template tail<3>()};
}

/// The twist of a pose, with a rotation of at most π.
template <class T>
Eigen::Vector<T, 6> log(const BasicPose<T>& pose) {
  const Eigen::Vector3<T> theta = so3::log(pose.rotation);
  Eigen::Vector<T, 6> twist;
  twist << theta, so3::right_jacobian_inverse(-theta) * pose.position;
  return twist;
}

/// Jr, with Exp(ξ + δ) ≈ Exp(ξ) Exp(Jr δ).
inline Eigen::Matrix<double, 6, 6> right_jacobian(const Eigen::Vector<double, 6>& twist) {
  return detail::expand(so3::right_jacobian(detail::make_dual(twist.head<3>(), twist.tail<3>())));
}

/// The inverse of Jr, for a rotation below 2π.
inline Eigen::Matrix<double, 6, 6> right_jacobian_inverse(const Eigen::Vector<double, 6>& twist) {
  return detail::expand(so3::right_jacobian_inverse(detail::make_dual(twist.head<3>(), twist.tail<3>())));
}

}  // namespace gptraj::se3
