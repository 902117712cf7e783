#pragma once

#include <algorithm>

#include "gptraj/lie/detail/small.hpp"
#include "gptraj/trajectory/process.hpp"

// Between two knots the local state is γ(τ) = F(τ) γ_a + Ψ(τ) e, where e = γ_b − F(Δt) γ_a is the
// innovation: what the jerk added over the interval. Ψ is half of the quintic Hermite basis.
//
// Weights are kept transposed, so that element d holds the three weights of the d-th derivative and a
// matrix of columns (x, ẋ, ẍ) is mapped by multiplying on the right.

namespace gptraj::detail {

/// F(τ).
inline Mat3 free_weights(double tau) {
  return {Vec3{1, tau, 0.5 * tau * tau}, Vec3{0, 1, tau}, Vec3{0, 0, 1}};
}

/// Row D of Ψ(τ), with u = τ / Δt. D = 3 gives the jerk.
template <int D, class T>
Vec<T> innovation_weights(const T& u, double dt) {
  const T u2 = u * u;
  const auto scaled = [dt](const T& scale, const T& value, const T& slope, const T& curvature) {
    return scale * Vec<T>{value, dt * slope, (dt * dt) * curvature};
  };
  if constexpr (D == 0) {
    return scaled(u2 * u, 10 - 15 * u + 6 * u2, -4 + 7 * u - 3 * u2, 0.5 - u + 0.5 * u2);
  } else if constexpr (D == 1) {
    return scaled(u2 / dt, 30 - 60 * u + 30 * u2, -12 + 28 * u - 15 * u2, 1.5 - 4 * u + 2.5 * u2);
  } else if constexpr (D == 2) {
    return scaled(u / (dt * dt), 60 - 180 * u + 120 * u2, -24 + 84 * u - 60 * u2, 3 - 12 * u + 10 * u2);
  } else {
    return scaled(1 / (dt * dt * dt), 60 - 360 * u + 360 * u2, -24 + 168 * u - 180 * u2,
                  3 - 24 * u + 30 * u2);
  }
}

/// Ψ(τ), up to derivative Order; the rest is zero.
template <int Order>
Mat3 innovation_matrix(double tau, double dt) {
  const double u = tau / dt;
  Mat3 psi{innovation_weights<0>(u, dt)};
  if constexpr (Order > 0) psi[1] = innovation_weights<1>(u, dt);
  if constexpr (Order > 1) psi[2] = innovation_weights<2>(u, dt);
  return psi;
}

/// The inverse of process_covariance<3>(dt), in closed form.
inline Mat3 process_information(double dt) {
  const double r = 1.0 / dt;
  const double r2 = r * r;
  return r * Mat3{Vec3{720 * r2 * r2, -360 * r2 * r, 60 * r2}, Vec3{-360 * r2 * r, 192 * r2, -36 * r},
                  Vec3{60 * r2, -36 * r, 9}};
}

/// The covariance at τ of the scalar process pinned at both ends: Q(τ) − Ψ Q(Δt) Ψᵀ.
inline Mat3 bridge_covariance(double tau, double dt) {
  // From the nearer end, where the difference does not cancel. Time reversal flips the odd derivative.
  const double near = std::min(tau, dt - tau);
  const Mat3 psi = innovation_matrix<2>(near, dt);
  const Mat3 flip{Vec3{1, 0, 0}, Vec3{0, near == tau ? 1.0 : -1.0, 0}, Vec3{0, 0, 1}};
  return flip *
         (small(process_covariance<3>(near)) - transpose(psi) * small(process_covariance<3>(dt)) * psi) *
         flip;
}

}  // namespace gptraj::detail
