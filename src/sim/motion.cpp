#include "gptraj/sim/motion.hpp"

#include <cmath>
#include <numbers>
#include <utility>

namespace gptraj {
namespace {

/// An oscillation's vector and its first two derivatives.
detail::Mat3 oscillation_at(const Oscillation& oscillation, double seconds) {
  const double rate = 2.0 * std::numbers::pi * oscillation.frequency;
  const double angle = rate * seconds + oscillation.phase;
  const detail::Vec3 peak = oscillation.amplitude * detail::small(oscillation.axis);
  return {std::sin(angle) * peak, rate * std::cos(angle) * peak, -rate * rate * std::sin(angle) * peak};
}

}  // namespace

Motion oscillating_motion(const Pose& centre, std::vector<Oscillation> turns,
                          std::vector<Oscillation> shifts) {
  return [centre, turns = std::move(turns), shifts = std::move(shifts)](double seconds) {
    // The turns so far, with their rates in the world frame.
    detail::Quat<double> rotation{1.0, {}};
    detail::Vec3 rate{};
    detail::Vec3 acceleration{};
    for (const Oscillation& turn : turns) {
      const detail::Mat3 own = oscillation_at(turn, seconds);
      const detail::Vec3 added = rotation * own[1];
      acceleration = acceleration + rotation * own[2] + cross(rate, added);
      rate = rate + added;
      rotation = rotation * rotation_exp(own[0]);
    }
    rotation = rotation * detail::small(centre.rotation);

    detail::Mat3 travel{detail::small(centre.position)};
    for (const Oscillation& shift : shifts) travel = travel + oscillation_at(shift, seconds);
    return State{eigen(rotation),
                 eigen(conjugate(rotation) * rate),
                 eigen(conjugate(rotation) * acceleration),
                 eigen(travel[0]),
                 eigen(travel[1]),
                 eigen(travel[2])};
  };
}

}  // namespace gptraj
