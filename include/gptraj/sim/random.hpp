#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <numbers>

namespace gptraj {

/// Seeded random numbers (SplitMix64). Unlike the distributions of <random>, they are the same with every
/// standard library, the normal ones to the rounding of log and cos.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  /// 64 random bits. They also serve to seed an independent stream.
  std::uint64_t bits() {
    std::uint64_t x = state_ += 0x9E3779B97F4A7C15U;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9U;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBU;
    return x ^ (x >> 31);
  }

  /// Uniform from `low` up to `high`.
  double uniform(double low = 0.0, double high = 1.0) {
    return low + (high - low) * static_cast<double>(bits() >> 11) * 0x1p-53;
  }

  /// Normal, with mean zero.
  double normal(double sigma = 1.0) {
    const double radius = std::sqrt(-2.0 * std::log(1.0 - uniform()));
    return sigma * radius * std::cos(uniform(0.0, 2.0 * std::numbers::pi));
  }

  /// N independent normal numbers.
  template <int N = 3>
  Eigen::Vector<double, N> normal_vector(double sigma = 1.0) {
    Eigen::Vector<double, N> result;
    for (int i = 0; i < N; ++i) result[i] = normal(sigma);
    return result;
  }

 private:
  std::uint64_t state_;
};

}  // namespace gptraj
