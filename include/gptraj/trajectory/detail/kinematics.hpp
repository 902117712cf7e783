#pragma once

#include <Eigen/Core>

#include "gptraj/lie/so3.hpp"
#include "gptraj/trajectory/motion_model.hpp"

// The map between local coordinates (θ, θ̇, θ̈) and body rates (ω, α), written once: on doubles it is
// SO(3)'s, on dual numbers SE(3)'s. A Matrix3 named `local` holds the three as its columns.
// Jr = I − A θ^ + B θ^², with A and B functions of s = θ·θ.

namespace gptraj::detail {

/// The derivatives of (δφ, ω, α) by (θ, θ̇, θ̈): lower triangular, with Jr on the diagonal.
template <class T>
struct RateJacobian {
  Eigen::Matrix3<T> diagonal;
  Eigen::Matrix3<T> rate_by_angle;
  Eigen::Matrix3<T> acceleration_by_angle;
  Eigen::Matrix3<T> acceleration_by_rate;
};

/// Jr at one θ, with Order derivatives of its coefficients.
template <class T, int Order>
class RightJacobian {
 public:
  using Vector = Eigen::Vector3<T>;
  using Matrix = Eigen::Matrix3<T>;

  explicit RightJacobian(const Vector& theta) : theta_(theta), c_(stumpff_pair<2, Order>(theta.dot(theta))) {}

  /// The D-th derivative by s of −A θ^ + B θ^², applied to v.
  template <int D>
  [[nodiscard]] Vector bend(const Vector& v) const {
    const Vector cross = theta_.cross(v);
    return c_[D][1] * theta_.cross(cross) - c_[D][0] * cross;
  }

  /// The same as a matrix, plus `identity` I.
  template <int D>
  [[nodiscard]] Matrix bend_matrix(double identity) const {
    return hat_polynomial<T>(theta_, T(identity), -c_[D][0], c_[D][1]);
  }

  /// The derivative of bend<D>(v) by θ. For D = 0 this is the paper's H(θ, v).
  template <int D>
  [[nodiscard]] Matrix bend_by_angle(const Vector& v) const {
    const Vector scaled = c_[D][1] * v;
    const Vector along = 2.0 * (bend<D + 1>(v) - scaled);
    Matrix result = so3::hat(c_[D][0] * v) + theta_ * scaled.transpose() + along * theta_.transpose();
    result.diagonal().array() += theta_.dot(scaled);
    return result;
  }

  Vector operator*(const Vector& v) const { return v + bend<0>(v); }

  /// Jr⁻¹ v.
  [[nodiscard]] Vector solve(const Vector& v) const {
    const Vector cross = theta_.cross(v);
    return v + 0.5 * cross - (c_[1][0] / c_[0][0]) * theta_.cross(cross);
  }

  /// (d Jr / dt) θ̇: the term that the approximate kinematics truncate.
  [[nodiscard]] Vector drift(const Vector& rate) const {
    return (2.0 * theta_.dot(rate)) * bend<1>(rate) + c_[0][1] * rate.cross(theta_.cross(rate));
  }

  [[nodiscard]] Matrix drift_by_angle(const Vector& rate) const {
    const Vector along = (2.0 * c_[1][1]) * rate.cross(theta_.cross(rate));
    const Vector across = 2.0 * bend<1>(rate) - c_[0][1] * rate;
    Matrix result = (2.0 * theta_.dot(rate)) * bend_by_angle<1>(rate) + along * theta_.transpose() +
                    across * rate.transpose();
    result.diagonal().array() += c_[0][1] * rate.dot(rate);
    return result;
  }

  [[nodiscard]] Matrix drift_by_rate(const Vector& rate) const {
    const Vector scaled = c_[0][1] * rate;
    const Vector along = 2.0 * bend<1>(rate) - scaled;
    Matrix result = (2.0 * theta_.dot(rate)) * bend_matrix<1>(0.0) + along * theta_.transpose() +
                    (2.0 * theta_) * scaled.transpose();
    result.diagonal().array() -= theta_.dot(scaled);
    return result;
  }

 private:
  Vector theta_;
  std::array<std::array<T, 2>, Order + 1> c_;
};

/// (θ, ω, α) from (θ, θ̇, θ̈), up to derivative Order.
template <int Order, class T>
Eigen::Matrix3<T> body_rates(const Eigen::Matrix3<T>& local, Kinematics kinematics) {
  Eigen::Matrix3<T> body = local;
  if constexpr (Order > 0) {
    const RightJacobian<T, Order - 1> jr(local.col(0));
    const Eigen::Vector3<T> rate = local.col(1);
    const Eigen::Vector3<T> omega = jr * rate;
    body.col(1) = omega;
    if constexpr (Order > 1) {
      if (kinematics == Kinematics::kExact) {
        body.col(2) = jr * local.col(2) + jr.drift(rate);
      } else {
        body.col(2) = jr * (local.col(2) + 0.5 * omega.cross(rate));
      }
    }
  }
  return body;
}

/// (θ, θ̇, θ̈) from (θ, ω, α): the inverse of body_rates.
template <class T>
Eigen::Matrix3<T> local_rates(const Eigen::Matrix3<T>& body, Kinematics kinematics) {
  const RightJacobian<T, 1> jr(body.col(0));
  const Eigen::Vector3<T> omega = body.col(1);
  const Eigen::Vector3<T> rate = jr.solve(omega);
  Eigen::Matrix3<T> local = body;
  local.col(1) = rate;
  if (kinematics == Kinematics::kExact) {
    local.col(2) = jr.solve(body.col(2) - jr.drift(rate));
  } else {
    local.col(2) = jr.solve(body.col(2)) - 0.5 * omega.cross(rate);
  }
  return local;
}

/// The derivative of body_rates. Blocks past derivative Order are left unset.
template <int Order, class T>
RateJacobian<T> rate_jacobian(const Eigen::Matrix3<T>& local, Kinematics kinematics) {
  const RightJacobian<T, Order> jr(local.col(0));
  const Eigen::Vector3<T> rate = local.col(1);
  RateJacobian<T> result;
  result.diagonal = jr.template bend_matrix<0>(1.0);
  if constexpr (Order > 0) result.rate_by_angle = jr.template bend_by_angle<0>(rate);
  if constexpr (Order > 1) {
    if (kinematics == Kinematics::kExact) {
      result.acceleration_by_angle = jr.template bend_by_angle<0>(local.col(2)) + jr.drift_by_angle(rate);
      result.acceleration_by_rate = jr.drift_by_rate(rate);
    } else {
      const Eigen::Vector3<T> omega = jr * rate;
      const Eigen::Matrix3<T> half_cross = result.diagonal * so3::hat(0.5 * rate);
      result.acceleration_by_angle = jr.template bend_by_angle<0>(local.col(2) + 0.5 * omega.cross(rate)) -
                                     half_cross * result.rate_by_angle;
      result.acceleration_by_rate = result.diagonal * so3::hat(0.5 * omega) - half_cross * result.diagonal;
    }
  }
  return result;
}

/// The derivative of local_rates at the same point: the inverse of a full RateJacobian.
template <class T>
RateJacobian<T> inverse(const RateJacobian<T>& forward, const Eigen::Vector3<T>& theta) {
  const Eigen::Matrix3<T> back = so3::right_jacobian_inverse(theta);
  const Eigen::Matrix3<T> rate_by_angle = -back * (forward.rate_by_angle * back).eval();
  const Eigen::Matrix3<T> through_angle =
      forward.acceleration_by_angle * back + forward.acceleration_by_rate * rate_by_angle;
  return {back, rate_by_angle, -back * through_angle, -back * (forward.acceleration_by_rate * back).eval()};
}

}  // namespace gptraj::detail
