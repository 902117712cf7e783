#pragma once

#include <Eigen/Core>
#include <cmath>

// The scalar process whose Order-th derivative is white noise of unit density. Its state is a value and
// Order − 1 derivatives; trajectories use order 3.

namespace gptraj {

/// F: the state after `dt` seconds without noise. Entry (n, m) is dt^(m−n) / (m−n)!.
template <int Order>
Eigen::Matrix<double, Order, Order> transition_matrix(double dt) {
  Eigen::Matrix<double, Order, Order> f = Eigen::Matrix<double, Order, Order>::Identity();
  for (int n = 0; n < Order; ++n) {
    for (int m = n + 1; m < Order; ++m) f(n, m) = f(n, m - 1) * dt / (m - n);
  }
  return f;
}

/// Q: the covariance that the noise adds over `dt` seconds, forwards or, for negative `dt`, backwards.
template <int Order>
Eigen::Matrix<double, Order, Order> process_covariance(double dt) {
  const Eigen::Matrix<double, Order, Order> f = transition_matrix<Order>(dt);
  Eigen::Matrix<double, Order, Order> q;
  for (int n = 0; n < Order; ++n) {
    for (int m = 0; m < Order; ++m)
      q(n, m) = f(n, Order - 1) * f(m, Order - 1) * std::abs(dt) / (2 * Order - 1 - n - m);
  }
  return q;
}

}  // namespace gptraj
