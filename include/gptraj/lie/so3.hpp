#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <cmath>

#include "gptraj/lie/detail/stumpff.hpp"

// Rotations. Each function takes any vector expression of double or Jet.

namespace gptraj::so3 {

/// The matrix of the cross product: hat(a) b = a × b.
template <class Derived, class T = typename Derived::Scalar>
Eigen::Matrix3<T> hat(const Eigen::MatrixBase<Derived>& vector) {
  const Eigen::Vector3<T> v = vector;
  return Eigen::Matrix3<T>{{T(0), -v.z(), v.y()}, {v.z(), T(0), -v.x()}, {-v.y(), v.x(), T(0)}};
}

/// The rotation by |θ| about θ.
template <class Derived, class T = typename Derived::Scalar>
Eigen::Quaternion<T> exp(const Eigen::MatrixBase<Derived>& rotation_vector) {
  const Eigen::Vector3<T> half = 0.5 * rotation_vector;
  const auto [cosine, sinc] = detail::stumpff_pair<0, 0>(half.dot(half))[0];
  return {cosine, sinc * half.x(), sinc * half.y(), sinc * half.z()};
}

/// The rotation vector of a unit quaternion, at most π long.
template <class T>
Eigen::Vector3<T> log(const Eigen::Quaternion<T>& rotation) {
  using std::atan2;
  using std::sqrt;
  const T sine_squared = rotation.vec().dot(rotation.vec());
  const T& w = rotation.w();
  if (sine_squared < 1e-6) {
    const T tangent_squared = sine_squared / (w * w);
    return rotation.vec() * T((2.0 - tangent_squared * (2.0 / 3.0 - 0.4 * tangent_squared)) / w);
  }
  const T sine = sqrt(sine_squared);
  return rotation.vec() * T(2.0 * (w < 0.0 ? atan2(-sine, -w) : atan2(sine, w)) / sine);
}

}  // namespace gptraj::so3

namespace gptraj::detail {

/// The matrix `identity` I + `linear` θ^ + `quadratic` θ^².
template <class T>
Eigen::Matrix3<T> hat_polynomial(const Eigen::Vector3<T>& theta, const T& identity, const T& linear,
                                 const T& quadratic) {
  const Eigen::Vector3<T> scaled = quadratic * theta;
  Eigen::Matrix3<T> result = scaled * theta.transpose() + so3::hat(linear * theta);
  result.diagonal().array() += identity - scaled.dot(theta);
  return result;
}

}  // namespace gptraj::detail

namespace gptraj::so3 {

/// Jr, with Exp(θ + δ) ≈ Exp(θ) Exp(Jr δ). The left Jacobian is Jr(−θ).
template <class Derived, class T = typename Derived::Scalar>
Eigen::Matrix3<T> right_jacobian(const Eigen::MatrixBase<Derived>& rotation_vector) {
  const Eigen::Vector3<T> theta = rotation_vector;
  const auto [a, b] = detail::stumpff_pair<2, 0>(theta.dot(theta))[0];
  return detail::hat_polynomial<T>(theta, T(1), -a, b);
}

/// The inverse of Jr, for |θ| < 2π.
template <class Derived, class T = typename Derived::Scalar>
Eigen::Matrix3<T> right_jacobian_inverse(const Eigen::MatrixBase<Derived>& rotation_vector) {
  const Eigen::Vector3<T> theta = rotation_vector;
  const auto c = detail::stumpff_pair<2, 1>(theta.dot(theta));
  return detail::hat_polynomial<T>(theta, T(1), T(0.5), -c[1][0] / c[0][0]);  // C = −A′ / A
}

}  // namespace gptraj::so3
