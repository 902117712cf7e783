#pragma once

#include <Eigen/Core>

#include "gptraj/trajectory/motion_model.hpp"
#include "gptraj/trajectory/process.hpp"
#include "gptraj/trajectory/state.hpp"

// Between two knots the local state is γ(τ) = F(τ) γ_a + Ψ(τ) e, where e = γ_b − F(Δt) γ_a is the
// innovation: what the jerk added over the interval. Ψ is half of the quintic Hermite basis.

namespace gptraj::detail {

/// Ψ(τ): row d holds the weights of e in the d-th derivative, for d below Rows.
template <int Rows>
Eigen::Matrix<double, Rows, 3> innovation_weights(double tau, double dt) {
  const double rate = 1.0 / dt;
  const double u = tau * rate;
  const double u2 = u * u;
  Eigen::Matrix<double, Rows, 3> psi;
  const auto set = [&](int row, double scale, double value, double slope, double curvature) {
    psi(row, 0) = scale * value;
    psi(row, 1) = scale * dt * slope;
    psi(row, 2) = scale * dt * dt * curvature;
  };
  set(0, u2 * u, 10 - 15 * u + 6 * u2, -4 + 7 * u - 3 * u2, 0.5 - u + 0.5 * u2);
  if constexpr (Rows > 1) {
    set(1, u2 * rate, 30 - 60 * u + 30 * u2, -12 + 28 * u - 15 * u2, 1.5 - 4 * u + 2.5 * u2);
  }
  if constexpr (Rows > 2) {
    set(2, u * rate * rate, 60 - 180 * u + 120 * u2, -24 + 84 * u - 60 * u2, 3 - 12 * u + 10 * u2);
  }
  if constexpr (Rows > 3) {
    set(3, rate * rate * rate, 60 - 360 * u + 360 * u2, -24 + 168 * u - 180 * u2, 3 - 24 * u + 30 * u2);
  }
  return psi;
}

/// The inverse of process_covariance<3>(dt), in closed form.
inline Eigen::Matrix3d process_information(double dt) {
  const Eigen::Vector3d scale(1.0 / (dt * dt), 1.0 / dt, 1.0);
  const Eigen::Matrix3d unit{{720, -360, 60}, {-360, 192, -36}, {60, -36, 9}};
  return unit.cwiseProduct(scale * scale.transpose()) / dt;
}

/// The covariance at τ of the scalar process pinned at both ends: Q(τ) − Ψ Q(Δt) Ψᵀ.
inline Eigen::Matrix3d bridge_covariance(double tau, double dt) {
  // From the nearer end, where the difference does not cancel. Time reversal flips the odd derivative.
  const double near = std::min(tau, dt - tau);
  const Eigen::Matrix3d psi = innovation_weights<3>(near, dt);
  const Eigen::Matrix3d bridge = process_covariance<3>(near) - psi * process_covariance<3>(dt) * psi.transpose();
  const Eigen::Vector3d flip(1.0, near == tau ? 1.0 : -1.0, 1.0);
  return flip.asDiagonal() * bridge * flip.asDiagonal();
}

/// diag(over_time ⊗ rotation, over_time ⊗ translation).
inline StateMatrix kronecker(const Eigen::Matrix3d& over_time, const Eigen::Matrix3d& rotation,
                             const Eigen::Matrix3d& translation) {
  StateMatrix result = StateMatrix::Zero();
  for (Eigen::Index n = 0; n < 3; ++n) {
    for (Eigen::Index m = 0; m < 3; ++m) {
      result.block<3, 3>(3 * n, 3 * m) = over_time(n, m) * rotation;
      result.block<3, 3>(9 + 3 * n, 9 + 3 * m) = over_time(n, m) * translation;
    }
  }
  return result;
}

}  // namespace gptraj::detail
