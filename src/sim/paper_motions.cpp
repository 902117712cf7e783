#include <cmath>
#include <numbers>

#include "gptraj/sim/motion.hpp"

namespace gptraj {
namespace {

using detail::Mat3;
using detail::Vec3;

/// A vector that changes with time.
struct Curve {
  Vec3 value;
  Vec3 rate;
  Vec3 acceleration;
};

constexpr double kQuarterTurn = std::numbers::pi / 2.0;

Vec3 each_times(const Vec3& a, const Vec3& b) { return {a.x * b.x, a.y * b.y, a.z * b.z}; }

/// Each axis is amplitude · sin(angle + phase), where the angle grows at `omega`, or a third of it for z.
Curve sine_curve(const Vec3& amplitude, const Vec3& phase, double omega, double seconds) {
  const Vec3 rate{omega, omega, omega / 3.0};
  const Vec3 angle = seconds * rate + phase;
  const Vec3 sine = each_times(amplitude, {std::sin(angle.x), std::sin(angle.y), std::sin(angle.z)});
  const Vec3 cosine = each_times(amplitude, {std::cos(angle.x), std::cos(angle.y), std::cos(angle.z)});
  return {sine, each_times(rate, cosine), -each_times(rate, each_times(rate, sine))};
}

/// The phases are the paper's, in radians. A quarter turn more makes a cosine, and so a derivative.
Curve orbit_curve(double omega, double seconds, double quarter_turns = 0.0) {
  const double ahead = quarter_turns * kQuarterTurn;
  return sine_curve({5.0, 5.0, 5.0 / std::pow(3.0, quarter_turns)},
                    {43.0 + ahead, 43.0 + kQuarterTurn + ahead, 57.0 + kQuarterTurn + ahead}, omega, seconds);
}

Curve cross_curves(const Curve& a, const Curve& b) {
  return {cross(a.value, b.value), cross(a.rate, b.value) + cross(a.value, b.rate),
          cross(a.acceleration, b.value) + 2.0 * cross(a.rate, b.rate) + cross(a.value, b.acceleration)};
}

Curve unit_curve(const Curve& a) {
  const double inverse_length = 1.0 / std::sqrt(dot(a.value, a.value));
  const Vec3 unit = inverse_length * a.value;
  const double growth = dot(unit, a.rate);
  const Vec3 rate = inverse_length * (a.rate - growth * unit);
  const double growth_rate = dot(rate, a.rate) + dot(unit, a.acceleration);
  return {unit, rate, inverse_length * (a.acceleration - growth_rate * unit - 2.0 * growth * rate)};
}

State state_on(const Curve& path, const Eigen::Quaterniond& rotation, const Vec3& rate,
               const Vec3& acceleration) {
  return {rotation,          eigen(rate),      eigen(acceleration),
          eigen(path.value), eigen(path.rate), eigen(path.acceleration)};
}

}  // namespace

Motion split_motion(double omega) {
  return [omega](double seconds) {
    const Curve theta = sine_curve(kQuarterTurn * Vec3{1.0, 1.0, std::numbers::sqrt3},
                                   {57.0 + kQuarterTurn, 57.0, 43.0}, omega, seconds);
    const detail::RightJacobian<double, 1> jacobian(theta.value);
    return state_on(orbit_curve(0.45, seconds), eigen(rotation_exp(theta.value)), jacobian * theta.rate,
                    jacobian * theta.acceleration + jacobian.drift(theta.rate));
  };
}

Motion nonsplit_motion(double omega) {
  return [omega](double seconds) {
    const Curve path = orbit_curve(omega, seconds);
    const Curve x = unit_curve(orbit_curve(omega, seconds, 1.0));
    const Curve z = unit_curve(cross_curves(path, x));
    const Curve y = cross_curves(z, x);
    // The body turns about one axis as fast as the second moves towards the third.
    const auto turn = [](const Curve& from, const Curve& to) { return dot(from.rate, to.value); };
    const auto turn_rate = [](const Curve& from, const Curve& to) {
      return dot(from.acceleration, to.value) + dot(from.rate, to.rate);
    };
    return state_on(path, Eigen::Quaterniond(eigen(Mat3{x.value, y.value, z.value})),
                    {turn(y, z), turn(z, x), turn(x, y)},
                    {turn_rate(y, z), turn_rate(z, x), turn_rate(x, y)});
  };
}

}  // namespace gptraj
