#pragma once

#include <Eigen/Core>

#include "gptraj/lie/detail/dual.hpp"
#include "gptraj/lie/pose.hpp"
#include "gptraj/lie/so3.hpp"

// Rigid motions. A twist is (rotation, translation).

namespace gptraj::detail {

inline Vec<Dual> dual_twist(const Eigen::Vector<double, 6>& twist) {
  return make_dual(load(twist.data()), load(twist.data() + 3));
}

inline Eigen::Matrix<double, 6, 6> expand(const Mat<Dual>& dual) {
  Eigen::Matrix<double, 6, 6> result;
  store(real_part(dual), &result(0, 0), 6);
  store(Mat3{}, &result(0, 3), 6);
  store(dual_part(dual), &result(3, 0), 6);
  store(real_part(dual), &result(3, 3), 6);
  return result;
}

}  // namespace gptraj::detail

namespace gptraj::se3 {

/// The pose reached by holding `twist` for unit time.
template <class Derived, class T = typename Derived::Scalar>
BasicPose<T> exp(const Eigen::MatrixBase<Derived>& twist) {
  const Eigen::Vector<T, 6> values = twist;
  const detail::Vec<T> theta = detail::load(values.data());
  return {detail::eigen(detail::rotation_exp(theta)),
          detail::eigen(detail::RightJacobian<T, 0>(-theta) * detail::load(values.data() + 3))};
}

/// The twist of a pose, with a rotation of at most π.
template <class T>
Eigen::Vector<T, 6> log(const BasicPose<T>& pose) {
  const detail::Vec<T> theta = detail::rotation_log(detail::small(pose.rotation));
  Eigen::Vector<T, 6> twist;
  detail::store(theta, twist.data());
  detail::store(detail::RightJacobian<T, 1>(-theta).solve(detail::small(pose.position)), twist.data() + 3);
  return twist;
}

/// Jr, with Exp(ξ + δ) ≈ Exp(ξ) Exp(Jr δ).
inline Eigen::Matrix<double, 6, 6> right_jacobian(const Eigen::Vector<double, 6>& twist) {
  return detail::expand(detail::RightJacobian<detail::Dual, 0>(detail::dual_twist(twist)).matrix());
}

/// The inverse of Jr, for a rotation below 2π.
inline Eigen::Matrix<double, 6, 6> right_jacobian_inverse(const Eigen::Vector<double, 6>& twist) {
  return detail::expand(detail::RightJacobian<detail::Dual, 1>(detail::dual_twist(twist)).inverse());
}

}  // namespace gptraj::se3
