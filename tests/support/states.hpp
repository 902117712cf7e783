#pragma once

#include "gptraj/trajectory/state.hpp"
#include "support/matrices.hpp"

namespace gptraj::test {

/// The largest entry of the change from one state to the other.
inline double distance(const State& actual, const State& expected) {
  return difference(actual.minus(expected), StateVector::Zero());
}

/// How far each rate of a motion is from the central difference of the part below it.
struct RateErrors {
  double angular_velocity, angular_acceleration, velocity, acceleration;
};

template <class StateAt>
RateErrors rate_errors(const StateAt& state_at, double t) {
  constexpr double kStep = 1e-6;
  const State state = state_at(t);
  const StateVector change = state_at(t + kStep).minus(state_at(t - kStep));
  const auto error = [&](int first, const Eigen::Vector3d& rate) {
    Eigen::Vector3d slope;
    for (int i = 0; i < 3; ++i) slope[i] = change[first + i] / (2 * kStep);
    return difference(slope, rate);
  };
  return {error(0, state.angular_velocity), error(3, state.angular_acceleration), error(9, state.velocity),
          error(12, state.acceleration)};
}

}  // namespace gptraj::test
