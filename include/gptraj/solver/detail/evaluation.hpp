#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "gptraj/sensors/detail/manifold.hpp"
#include "gptraj/solver/loss.hpp"
#include "gptraj/time.hpp"
#include "gptraj/trajectory/state.hpp"

// What passes between the compiled solver and the sensors, which are templates.

namespace gptraj::detail {

inline constexpr int kMaxNoiseGroups = 4;
inline constexpr int kMaxModelParameters = 16;

/// A model's declarations, as values.
struct ModelShape {
  int residuals = 0;
  int states = 1;
  unsigned parts = 0;
  int columns = 0;
  std::vector<int> group_of_residual;
  std::vector<Shape> parameters;
};

/// Measurements that share their time and their parameters.
struct Run {
  Time time;
  std::uint32_t first;
  std::uint32_t count;
};

/// A measurement's say in the noise level. Under a robust loss it falls faster than the square grows, so
/// that far outliers have none, however many they are.
inline double inlier_weight(const Loss& loss, double squared_norm, int count) {
  if (loss.kind == LossKind::kNone) return 1.0;
  const double knee = loss.scale * loss.scale * count;
  const double share = knee / (knee + squared_norm);
  return share * share;
}

/// Sums over a sensor's measurements.
struct Tally {
  std::size_t measurements = 0;
  std::size_t outliers = 0;
  double cost = 0.0;
  std::array<double, kMaxNoiseGroups> squares{};  ///< Of the residuals, in σ².
  double inliers = 0.0;                           ///< The measurements, each counted by its inlier_weight.
  std::array<double, kMaxNoiseGroups> inlier_squares{};  ///< The squares, counted likewise.

  Tally& operator+=(const Tally& other) {
    measurements += other.measurements;
    outliers += other.outliers;
    cost += other.cost;
    inliers += other.inliers;
    for (int group = 0; group < kMaxNoiseGroups; ++group) {
      squares[group] += other.squares[group];
      inlier_squares[group] += other.inlier_squares[group];
    }
    return *this;
  }
};

/// A request to evaluate some measurements of one run.
struct Evaluation {
  std::uint32_t first = 0;
  std::uint32_t count = 0;
  const State* states = nullptr;
  std::array<const double*, kMaxModelParameters> parameters{};
  std::array<double, kMaxNoiseGroups> inverse_sigma{};
  unsigned wanted = 0;  ///< A bit for each parameter that is free.
  /// Receives a weighted row for each residual, or is null where only the tally is wanted.
  double* rows = nullptr;
  int stride = 0;
  int residual_column = 0;  ///< Follows the last column of the derivative that is wanted.
  Tally* tally = nullptr;
  double* residuals =
      nullptr;  ///< With no rows: receives the residual of a single measurement, unless it is null.
};

}  // namespace gptraj::detail
