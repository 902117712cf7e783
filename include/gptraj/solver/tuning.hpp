#pragma once

#include <vector>

#include "gptraj/solver/parameter.hpp"

namespace gptraj {

class SensorBase;

/// The noise levels and jerk densities that Problem::solve is to estimate from the data, by maximising the
/// marginal likelihood. Each starts from its current value, which may be wrong by orders of magnitude.
struct Tuning {
  struct Noise {
    const SensorBase* sensor = nullptr;
    int group = 0;
    double least = 1e-9;  ///< The smallest σ to believe. Data without noise would drive it to zero.
  };

  std::vector<Noise> noise;
  /// Trajectories whose density is scaled as a whole; its shape across the axes is kept.
  std::vector<TrajectoryId> rotation_jerk;
  std::vector<TrajectoryId> translation_jerk;

  [[nodiscard]] bool empty() const {
    return noise.empty() && rotation_jerk.empty() && translation_jerk.empty();
  }
};

}  // namespace gptraj
