#pragma once

#include "gptraj/lie/detail/rotation.hpp"
#include "gptraj/trajectory/motion_model.hpp"

// The map between local coordinates (θ, θ̇, θ̈) and body rates (θ, ω, α), each three columns of a matrix.
// It is written once: on doubles it is SO(3)'s, on dual numbers SE(3)'s.

namespace gptraj::detail {

/// The derivatives of (δφ, ω, α) by (θ, θ̇, θ̈): lower triangular, with Jr on the diagonal.
template <class T>
struct RateJacobian {
  Mat<T> diagonal;
  Mat<T> rate_by_angle;
  Mat<T> acceleration_by_angle;
  Mat<T> acceleration_by_rate;
};

/// Body rates up to derivative Order; the other columns pass through.
template <int Order, class T>
Mat<T> body_rates(const Mat<T>& local, Kinematics kinematics) {
  Mat<T> body = local;
  if constexpr (Order > 0) {
    const RightJacobian<T, Order - 1> jr(local[0]);
    body[1] = jr * local[1];
    if constexpr (Order > 1) {
      body[2] = kinematics == Kinematics::kExact ? jr * local[2] + jr.drift(local[1])
                                                 : jr * (local[2] + 0.5 * cross(body[1], local[1]));
    }
  }
  return body;
}

/// The inverse of body_rates.
template <class T>
Mat<T> local_rates(const Mat<T>& body, Kinematics kinematics) {
  const RightJacobian<T, 1> jr(body[0]);
  const Vec<T> rate = jr.solve(body[1]);
  return {body[0], rate,
          kinematics == Kinematics::kExact ? jr.solve(body[2] - jr.drift(rate))
                                           : jr.solve(body[2]) - 0.5 * cross(body[1], rate)};
}

/// The derivative of body_rates. Blocks past derivative Order are left unset.
template <int Order, class T>
RateJacobian<T> rate_jacobian(const Mat<T>& local, Kinematics kinematics) {
  const RightJacobian<T, Order> jr(local[0]);
  const Vec<T>& rate = local[1];
  RateJacobian<T> result;
  result.diagonal = jr.matrix();
  if constexpr (Order > 0) result.rate_by_angle = jr.by_angle(rate);
  if constexpr (Order > 1) {
    if (kinematics == Kinematics::kExact) {
      result.acceleration_by_angle = jr.by_angle(local[2]) + jr.drift_by_angle(rate);
      result.acceleration_by_rate = jr.drift_by_rate(rate);
    } else {
      const Vec<T> omega = jr * rate;
      const Mat<T> half_cross = result.diagonal * hat(0.5 * rate);
      result.acceleration_by_angle =
          jr.by_angle(local[2] + 0.5 * cross(omega, rate)) - half_cross * result.rate_by_angle;
      result.acceleration_by_rate = result.diagonal * hat(0.5 * omega) - half_cross * result.diagonal;
    }
  }
  return result;
}

/// The derivative of local_rates at the body rates of `local`.
template <class T>
RateJacobian<T> inverse_rate_jacobian(const Mat<T>& local, Kinematics kinematics) {
  const RateJacobian<T> forward = rate_jacobian<2>(local, kinematics);
  const Mat<T> back = RightJacobian<T, 1>(local[0]).inverse();
  const Mat<T> rate_by_angle = -(back * forward.rate_by_angle * back);
  return {back, rate_by_angle,
          -(back * (forward.acceleration_by_angle * back + forward.acceleration_by_rate * rate_by_angle)),
          -(back * forward.acceleration_by_rate * back)};
}

}  // namespace gptraj::detail
