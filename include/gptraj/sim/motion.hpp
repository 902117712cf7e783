#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "gptraj/trajectory/state.hpp"

namespace gptraj {

/// A body's true state as a function of seconds. Motions are analytic: none uses Trajectory's interpolation.
using Motion = std::function<State(double)>;

/// A turn about an axis, or a shift along it, by amplitude · sin(2π frequency t + phase).
struct Oscillation {
  Eigen::Vector3d axis = Eigen::Vector3d::UnitZ();  ///< A unit vector in the world.
  double amplitude = 0.0;                           ///< rad or m
  double frequency = 0.0;                           ///< Hz
  double phase = 0.0;                               ///< rad
};

/// A body waved about `centre`. Its rotation is the product of the turns, times that of `centre`; its
/// position is that of `centre` plus the shifts.
Motion oscillating_motion(const Pose& centre, std::vector<Oscillation> turns,
                          std::vector<Oscillation> shifts);

/// The split motion of Nguyen et al.: a slow orbit of radius 5 m, and a tumble at `omega` that is unrelated
/// to it.
Motion split_motion(double omega);

/// Their non-split motion: the same orbit at `omega`, with the body's x axis along its velocity.
Motion nonsplit_motion(double omega);

}  // namespace gptraj
