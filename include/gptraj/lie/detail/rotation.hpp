#pragma once

#include <array>
#include <cmath>

#include "gptraj/lie/detail/small.hpp"
#include "gptraj/lie/detail/stumpff.hpp"

// The closed forms of SO(3), on any scalar. Jr = I − A θ^ + B θ^², with A and B functions of s = θ·θ.

namespace gptraj::detail {

template <class T>
Quat<T> rotation_exp(const Vec<T>& theta) {
  const Vec<T> half = 0.5 * theta;
  const auto [cosine, sinc] = stumpff_pair<0, 0>(dot(half, half))[0];
  return {cosine, sinc * half};
}

template <class T>
Vec<T> rotation_log(const Quat<T>& q) {
  using std::atan2;
  using std::sqrt;
  const T sine_squared = dot(q.v, q.v);
  if (sine_squared < 1e-6) {
    const T tangent_squared = sine_squared / (q.w * q.w);
    return ((2.0 - tangent_squared * (2.0 / 3.0 - 0.4 * tangent_squared)) / q.w) * q.v;
  }
  const T sine = sqrt(sine_squared);
  return (2.0 * (q.w < 0.0 ? atan2(-sine, -q.w) : atan2(sine, q.w)) / sine) * q.v;
}

/// The matrix `identity` I + `linear` θ^ + `quadratic` θ^².
template <class T>
Mat<T> hat_polynomial(const Vec<T>& theta, double identity, const T& linear, const T& quadratic) {
  const Vec<T> scaled = quadratic * theta;
  return outer(scaled, theta) + hat<T>(linear * theta, identity - dot(scaled, theta));
}

/// Exp(−θ) as a matrix, which is Ad(Exp(θ))⁻¹.
template <class T>
Mat<T> inverse_adjoint(const Vec<T>& theta) {
  const auto [sinc, versine] = stumpff_pair<1, 0>(dot(theta, theta))[0];
  return hat_polynomial<T>(theta, 1.0, -sinc, versine);
}

/// Jr at one θ, with Order derivatives of its coefficients.
template <class T, int Order>
class RightJacobian {
 public:
  explicit RightJacobian(const Vec<T>& theta)
      : theta_(theta), c_(stumpff_pair<2, Order>(dot(theta, theta))) {}

  [[nodiscard]] Mat<T> matrix() const { return hat_polynomial<T>(theta_, 1.0, -c_[0][0], c_[0][1]); }
  Vec<T> operator*(const Vec<T>& v) const { return v + bend<0>(v); }

  /// Jr⁻¹ = I + θ^/2 + C θ^², where C = −A′/A.
  [[nodiscard]] Mat<T> inverse() const { return hat_polynomial<T>(theta_, 1.0, 0.5, -c_[1][0] / c_[0][0]); }
  [[nodiscard]] Vec<T> solve(const Vec<T>& v) const {
    const Vec<T> across = cross(theta_, v);
    return v + 0.5 * across - (c_[1][0] / c_[0][0]) * cross(theta_, across);
  }

  /// The derivative of Jr v by θ: the paper's H(θ, v).
  [[nodiscard]] Mat<T> by_angle(const Vec<T>& v) const { return bend_by_angle<0>(v); }

  /// (d Jr / dt) θ̇: the term that the approximate kinematics truncate.
  [[nodiscard]] Vec<T> drift(const Vec<T>& rate) const {
    return (2.0 * dot(theta_, rate)) * bend<1>(rate) + c_[0][1] * cross(rate, cross(theta_, rate));
  }

  [[nodiscard]] Mat<T> drift_by_angle(const Vec<T>& rate) const {
    const Vec<T> scaled = c_[0][1] * rate;
    return (2.0 * dot(theta_, rate)) * bend_by_angle<1>(rate) +
           outer((2.0 * c_[1][1]) * cross(rate, cross(theta_, rate)), theta_) +
           outer(2.0 * bend<1>(rate) - scaled, rate) + scalar_matrix(dot(scaled, rate));
  }

  [[nodiscard]] Mat<T> drift_by_rate(const Vec<T>& rate) const {
    const Vec<T> scaled = c_[0][1] * rate;
    const T s_rate = 2.0 * dot(theta_, rate);
    return hat_polynomial<T>(theta_, 0.0, -s_rate * c_[1][0], s_rate * c_[1][1]) +
           outer(2.0 * bend<1>(rate) - scaled, theta_) + outer(2.0 * theta_, scaled) -
           scalar_matrix(dot(theta_, scaled));
  }

 private:
  /// The D-th derivative by s of −A θ^ + B θ^², applied to v.
  template <int D>
  [[nodiscard]] Vec<T> bend(const Vec<T>& v) const {
    const Vec<T> across = cross(theta_, v);
    return c_[D][1] * cross(theta_, across) - c_[D][0] * across;
  }

  template <int D>
  [[nodiscard]] Mat<T> bend_by_angle(const Vec<T>& v) const {
    const Vec<T> scaled = c_[D][1] * v;
    return hat<T>(c_[D][0] * v, dot(theta_, scaled)) + outer(theta_, scaled) +
           outer(2.0 * (bend<D + 1>(v) - scaled), theta_);
  }

  Vec<T> theta_;
  std::array<std::array<T, 2>, Order + 1> c_;
};

}  // namespace gptraj::detail
