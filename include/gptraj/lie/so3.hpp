#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>

#include "gptraj/lie/detail/rotation.hpp"

// Rotations. Each function takes any vector expression of double or Jet.

namespace gptraj::so3 {

/// The matrix of the cross product: hat(a) b = a × b.
template <class Derived, class T = typename Derived::Scalar>
Eigen::Matrix3<T> hat(const Eigen::MatrixBase<Derived>& vector) {
  return detail::eigen(detail::hat(detail::small(Eigen::Vector3<T>(vector))));
}

/// The rotation by |θ| about θ.
template <class Derived, class T = typename Derived::Scalar>
Eigen::Quaternion<T> exp(const Eigen::MatrixBase<Derived>& theta) {
  return detail::eigen(detail::rotation_exp(detail::small(Eigen::Vector3<T>(theta))));
}

/// The rotation vector of a unit quaternion, at most π long.
template <class T>
Eigen::Vector3<T> log(const Eigen::Quaternion<T>& rotation) {
  return detail::eigen(detail::rotation_log(detail::small(rotation)));
}

/// Jr, with Exp(θ + δ) ≈ Exp(θ) Exp(Jr δ). The left Jacobian is Jr(−θ).
template <class Derived, class T = typename Derived::Scalar>
Eigen::Matrix3<T> right_jacobian(const Eigen::MatrixBase<Derived>& theta) {
  return detail::eigen(detail::RightJacobian<T, 0>(detail::small(Eigen::Vector3<T>(theta))).matrix());
}

/// The inverse of Jr, for |θ| < 2π.
template <class Derived, class T = typename Derived::Scalar>
Eigen::Matrix3<T> right_jacobian_inverse(const Eigen::MatrixBase<Derived>& theta) {
  return detail::eigen(detail::RightJacobian<T, 1>(detail::small(Eigen::Vector3<T>(theta))).inverse());
}

}  // namespace gptraj::so3
