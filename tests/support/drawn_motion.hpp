#pragma once

#include <vector>

#include "gptraj/sim/random.hpp"
#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj::test {

/// A motion drawn from the model itself, with isotropic jerk: its states `substeps` to a knot interval. The
/// jerk is integrated in each knot's chart by many small steps, so nothing here relies on Q.
inline std::vector<State> draw_motion(const MotionModel& model, const State& start, double spacing,
                                      int intervals, int substeps, Random& random) {
  constexpr int kKicks = 8;
  const double dt = spacing / (substeps * kKicks);
  std::vector<State> states{start};
  for (int interval = 0; interval < intervals; ++interval) {
    const detail::Segment chart(model, states.back());
    detail::Local local = chart.start;
    const auto kick = [&](detail::Mat3& part, double density) {
      part[2] = part[2] + detail::small(random.normal_vector<3>(std::sqrt(density * dt)));
    };
    for (int step = 1; step <= substeps * kKicks; ++step) {
      local = local * detail::free_weights(dt / 2);
      kick(local.rotation, model.rotation_jerk_psd(0, 0));
      kick(local.translation, model.translation_jerk_psd(0, 0));
      local = local * detail::free_weights(dt / 2);
      if (step % kKicks == 0) states.push_back(chart.state(local));
    }
  }
  return states;
}

inline MotionModel isotropic_model(Representation representation, double rotation, double translation) {
  return {representation, Kinematics::kExact, eigen(detail::scalar_matrix(rotation)),
          eigen(detail::scalar_matrix(translation))};
}

inline Pose noisy_pose(const State& state, double rotation_sigma, double position_sigma, Random& random) {
  StateVector change = StateVector::Zero();
  for (int i = 0; i < 3; ++i) {
    change[i] = random.normal(rotation_sigma);
    change[9 + i] = random.normal(position_sigma);
  }
  return state.plus(change).pose();
}

}  // namespace gptraj::test
