#include "experiments/automatic.hpp"

namespace gptraj::experiments {
namespace {

using detail::Mat;
using detail::Quat;
using detail::small;
using detail::Vec;
using Number = Jet<36>;

/// A dual number of jets, on which SO(3)'s formulas give SE(3)'s with their derivatives.
struct Screw {
  Number value;
  Number dual;

  // NOLINTNEXTLINE(google-explicit-constructor): literals must mix in
  Screw(double constant = 0.0) : value(constant) {}
  Screw(const Number& real, const Number& other) : value(real), dual(other) {}

  [[nodiscard]] Screw chain(const Number& f, const Number& derivative) const {
    return {f, derivative * dual};
  }
  friend Screw operator-(const Screw& a) { return {-a.value, -a.dual}; }
  friend Screw operator+(const Screw& a, const Screw& b) { return {a.value + b.value, a.dual + b.dual}; }
  friend Screw operator-(const Screw& a, const Screw& b) { return {a.value - b.value, a.dual - b.dual}; }
  friend Screw operator*(double a, const Screw& b) { return {a * b.value, a * b.dual}; }
  friend Screw operator*(const Screw& a, const Screw& b) {
    return {a.value * b.value, a.value * b.dual + a.dual * b.value};
  }
  friend Screw operator/(const Screw& a, const Screw& b) {
    return a * b.chain(1.0 / b.value, -1.0 / (b.value * b.value));
  }
};

/// Rotation and translation, each with its two rates.
using Motion = std::array<Mat<Number>, 2>;

Motion through_screws(const Motion& motion, Mat<Screw> (*map)(const Mat<Screw>&, Kinematics),
                      Kinematics kinematics) {
  const auto join = [&](int i) {
    const auto& [a, b] = std::tie(motion[0][i], motion[1][i]);
    return Vec<Screw>{{a.x, b.x}, {a.y, b.y}, {a.z, b.z}};
  };
  const Mat<Screw> mapped = map({join(0), join(1), join(2)}, kinematics);
  Motion result;
  for (int i = 0; i < 3; ++i) {
    result[0][i] = {mapped[i].x.value, mapped[i].y.value, mapped[i].z.value};
    result[1][i] = {mapped[i].x.dual, mapped[i].y.dual, mapped[i].z.dual};
  }
  return result;
}

Motion rates_of(const BasicState<Number>& state, bool se3) {
  Motion motion{{{Vec<Number>{}, small(state.angular_velocity), small(state.angular_acceleration)},
                 {Vec<Number>{}, small(state.velocity), small(state.acceleration)}}};
  if (!se3) return motion;
  motion[1][1] = conjugate(small(state.rotation)) * motion[1][1];
  motion[1][2] = conjugate(small(state.rotation)) * motion[1][2] - cross(motion[0][1], motion[1][1]);
  return motion;
}

BasicState<Number> seeded(const State& state, int first) {
  Eigen::Vector<Number, 18> change;
  for (int i = 0; i < 18; ++i) change[i].slope[first + i] = 1.0;
  return state.cast<Number>().plus(change);
}

}  // namespace

KnotJacobian automatic_jacobian(const MotionModel& model, const State& a, const State& b, double duration,
                                double tau) {
  const bool se3 = model.representation == Representation::kSE3;
  const BasicState<Number> from = seeded(a, 0);
  const BasicState<Number> to = seeded(b, 18);
  const Quat<Number> origin = small(from.rotation);
  const Motion start = rates_of(from, se3);
  Motion end = rates_of(to, se3);
  end[0][0] = rotation_log(conjugate(origin) * small(to.rotation));
  end[1][0] = small(to.position) - small(from.position);
  if (se3) end[1][0] = detail::RightJacobian<Number, 1>(-end[0][0]).solve(conjugate(origin) * end[1][0]);
  end = se3 ? through_screws(end, detail::local_rates<Screw>, model.kinematics)
            : Motion{local_rates(end[0], model.kinematics), end[1]};

  const detail::Mat3 psi = detail::innovation_matrix<2>(tau, duration);
  const detail::Mat3 lambda = detail::free_weights(tau) - detail::free_weights(duration) * psi;
  const auto mix = [](const Mat<Number>& m, const detail::Vec3& w) {
    return w.x * m[0] + w.y * m[1] + w.z * m[2];
  };
  Motion now;
  for (int i = 0; i < 6; ++i)
    now[i / 3][i % 3] = mix(start[i / 3], lambda[i % 3]) + mix(end[i / 3], psi[i % 3]);
  now = se3 ? through_screws(now, detail::body_rates<2, Screw>, model.kinematics)
            : Motion{detail::body_rates<2>(now[0], model.kinematics), now[1]};
  const Quat<Number> rotation = origin * rotation_exp(now[0][0]);
  if (se3) {
    now[1] = {origin * (detail::RightJacobian<Number, 0>(-now[0][0]) * now[1][0]), rotation * now[1][1],
              rotation * (now[1][2] + cross(now[0][1], now[1][1]))};
  }
  now[1][0] = now[1][0] + small(from.position);
  // To first order, the turn away from the rotation's own value is twice this.
  const Quat<Number> value{rotation.w.value, {rotation.v.x.value, rotation.v.y.value, rotation.v.z.value}};
  now[0][0] = 2.0 * (conjugate(value) * rotation).v;

  KnotJacobian jacobian;
  for (int block = 0; block < 6; ++block) {
    const auto& [x, y, z] = now[block / 3][block % 3];
    for (int column = 0; column < 36; ++column)
      store(detail::Vec3{x.slope[column], y.slope[column], z.slope[column]}, &jacobian(3L * block, column));
  }
  return jacobian;
}

}  // namespace gptraj::experiments
