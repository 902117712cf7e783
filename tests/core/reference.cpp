#include "core/reference.hpp"

#include <cmath>
#include <vector>

namespace gptraj::test::reference {
namespace {

using Triple = std::array<Number, 3>;
/// Rotation, then translation.
using Twist = std::array<Number, 6>;
using Quaternion = Eigen::Quaternion<Number>;

constexpr int kTerms = 60;

/// a + scale b.
template <std::size_t N>
std::array<Number, N> add(std::array<Number, N> a, const std::array<Number, N>& b, double scale = 1.0) {
  for (std::size_t i = 0; i < N; ++i) a[i] += scale * b[i];
  return a;
}

Triple cross(const Triple& a, const Triple& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

Triple triple(const Eigen::Vector3<Number>& v) { return {v[0], v[1], v[2]}; }
Eigen::Vector3<Number> vector(const Triple& v) { return {v[0], v[1], v[2]}; }
Triple angular(const Twist& x) { return {x[0], x[1], x[2]}; }
Triple linear(const Twist& x) { return {x[3], x[4], x[5]}; }
Twist twist(const Triple& a, const Triple& b) { return {a[0], a[1], a[2], b[0], b[1], b[2]}; }

Triple rotate(const Quaternion& q, const Triple& v) {
  const Quaternion rotated = q * Quaternion(0.0, v[0], v[1], v[2]) * q.conjugate();
  return {rotated.x(), rotated.y(), rotated.z()};
}

/// ad(a) b. The two representations differ in nothing else.
Twist bracket(bool se3, const Twist& a, const Twist& b) {
  return twist(cross(angular(a), angular(b)),
               se3 ? add(cross(angular(a), linear(b)), cross(linear(a), angular(b))) : Triple{});
}

/// The coefficients of Jr, or of its inverse, as a power series in −ad.
std::vector<double> coefficients(bool inverse) {
  std::vector<double> forward{1.0};
  std::vector<double> back{1.0};
  for (int k = 1; k < kTerms; ++k) {
    forward.push_back(forward.back() / (k + 1));
    back.push_back(0.0);
    for (int i = 0; i < k; ++i) back[k] -= back[i] * forward[k - i];
  }
  return inverse ? back : forward;
}

struct Applied {
  Twist value{};  ///< J(ξ) x
  Twist rate{};   ///< (dJ/dt) x
};

Applied apply_jacobian(bool se3, bool inverse, const Twist& xi, const Twist& x, const Twist& xi_rate = {}) {
  static const std::array<std::vector<double>, 2> kSeries{coefficients(false), coefficients(true)};
  Applied total;
  Applied power{x};
  for (const double coefficient : kSeries[inverse ? 1 : 0]) {
    total = {add(total.value, power.value, coefficient), add(total.rate, power.rate, coefficient)};
    power = {bracket(se3, power.value, xi),
             add(bracket(se3, power.value, xi_rate), bracket(se3, power.rate, xi))};
  }
  return total;
}

/// The left Jacobian of the rotation θ, or its inverse, times x.
Triple apply_left_jacobian(bool inverse, const Triple& theta, const Triple& x) {
  return angular(apply_jacobian(false, inverse, twist(add({}, theta, -1.0), {}), twist(x, {})).value);
}

Quaternion exponential(const Triple& theta) {
  Quaternion total(0.0, 0.0, 0.0, 0.0);
  Quaternion term(1.0, 0.0, 0.0, 0.0);
  for (int k = 1; k < kTerms; ++k) {
    for (int i = 0; i < 4; ++i) total.coeffs()[i] += term.coeffs()[i];
    term = term * Quaternion(0.0, theta[0] * (0.5 / k), theta[1] * (0.5 / k), theta[2] * (0.5 / k));
  }
  return total;
}

Triple logarithm(const Quaternion& q) {
  const Number sine = sqrt(q.x() * q.x() + q.y() * q.y() + q.z() * q.z());
  const Number scale = sine.value < 1e-8 ? 2.0 / q.w() : 2.0 * atan(sine / q.w()) / sine;
  return {scale * q.x(), scale * q.y(), scale * q.z()};
}

Twist derivative(const Coordinates& local, int order) {
  Twist result;
  for (int i = 0; i < 6; ++i) result[i] = local[i / 3 * 9 + 3 * order + i % 3];
  return result;
}

Coordinates stack(const std::array<Twist, 3>& derivatives) {
  Coordinates local;
  for (int i = 0; i < 18; ++i) local[i] = derivatives[i % 9 / 3][i / 9 * 3 + i % 3];
  return local;
}

Coordinates weighted(const Dense& over_time, const Coordinates& local) {
  std::array<Twist, 3> result{};
  for (int n = 0; n < 3; ++n) {
    for (int m = 0; m < 3; ++m) result[n] = add(result[n], derivative(local, m), over_time(n, m));
  }
  return stack(result);
}

template <class AnyState>
auto vectors_of(AnyState& s) {
  return std::array{&s.angular_velocity, &s.angular_acceleration, &s.position, &s.velocity, &s.acceleration};
}

}  // namespace

Dense transition(double dt) {
  return tabulate(3, 3,
                  [&](int n, int m) { return m < n ? 0.0 : std::pow(dt, m - n) / std::tgamma(m - n + 1); });
}

Dense process_noise(double dt) {
  return tabulate(3, 3, [&](int n, int m) {
    return std::abs(dt) * std::pow(dt, 4 - n - m) / ((5 - n - m) * std::tgamma(3 - n) * std::tgamma(3 - m));
  });
}

Dense gain(double tau, double dt) {
  return times(times(process_noise(tau), transposed(transition(dt - tau))), inverted(process_noise(dt)));
}

Coordinates to_local(const MotionModel& model, const Knot& origin, const Knot& state) {
  const bool se3 = model.representation == Representation::kSE3;
  const Triple theta = logarithm(origin.rotation.conjugate() * state.rotation);
  const Triple omega = triple(state.angular_velocity);
  Triple shift = add(triple(state.position), triple(origin.position), -1.0);
  Triple velocity = triple(state.velocity);
  Triple acceleration = triple(state.acceleration);
  if (se3) {
    shift = apply_left_jacobian(true, theta, rotate(origin.rotation.conjugate(), shift));
    velocity = rotate(state.rotation.conjugate(), velocity);
    acceleration = add(rotate(state.rotation.conjugate(), acceleration), cross(omega, velocity), -1.0);
  }
  const Twist xi = twist(theta, shift);
  const Twist body = twist(omega, velocity);
  const Twist rate = apply_jacobian(se3, true, xi, body).value;
  const Twist second =
      apply_jacobian(se3, true, xi, twist(triple(state.angular_acceleration), acceleration)).value;
  return stack({xi, rate,
                model.kinematics == Kinematics::kExact
                    ? add(second, apply_jacobian(se3, true, xi, body, rate).rate)
                    : add(second, bracket(se3, rate, body), 0.5)});
}

Knot to_global(const MotionModel& model, const Knot& origin, const Coordinates& local) {
  const bool se3 = model.representation == Representation::kSE3;
  const Twist xi = derivative(local, 0);
  const Twist rate = derivative(local, 1);
  const Twist second = derivative(local, 2);
  const Applied body = apply_jacobian(se3, false, xi, rate, rate);
  const Twist body_rate =
      model.kinematics == Kinematics::kExact
          ? add(apply_jacobian(se3, false, xi, second).value, body.rate)
          : apply_jacobian(se3, false, xi, add(second, bracket(se3, rate, body.value), -0.5)).value;
  const Quaternion rotation = origin.rotation * exponential(angular(xi));
  Triple shift = linear(xi);
  Triple velocity = linear(body.value);
  Triple acceleration = linear(body_rate);
  if (se3) {
    shift = rotate(origin.rotation, apply_left_jacobian(false, angular(xi), shift));
    acceleration = rotate(rotation, add(acceleration, cross(angular(body.value), velocity)));
    velocity = rotate(rotation, velocity);
  }
  return {rotation,
          vector(angular(body.value)),
          vector(angular(body_rate)),
          vector(add(triple(origin.position), shift)),
          vector(velocity),
          vector(acceleration)};
}

Coordinates interpolate(const MotionModel& model, const Knot& a, const Knot& b, double dt, double tau) {
  const Dense psi = gain(tau, dt);
  const Dense lambda = sum(transition(tau), times(psi, transition(dt)), -1.0);
  return add(weighted(lambda, to_local(model, a, a)), weighted(psi, to_local(model, a, b)));
}

Coordinates coast(const MotionModel& model, const Knot& a, double tau) {
  return weighted(transition(tau), to_local(model, a, a));
}

Knot seeded(const State& state, int direction) {
  Knot knot;
  for (int i = 0; i < 4; ++i) knot.rotation.coeffs()[i] = state.rotation.coeffs()[i];
  Coordinates step{};
  if (direction >= 0 && direction < 18) step[direction].slope[0] = 1.0;
  knot.rotation = knot.rotation * exponential({step[0], step[1], step[2]});
  for (int i = 0; i < 15; ++i)
    (*vectors_of(knot)[i / 3])[i % 3] = (*vectors_of(state)[i / 3])[i % 3] + step[3 + i];
  return knot;
}

State value(const Knot& knot) {
  State state;
  for (int i = 0; i < 4; ++i) state.rotation.coeffs()[i] = knot.rotation.coeffs()[i].value;
  for (int i = 0; i < 15; ++i) (*vectors_of(state)[i / 3])[i % 3] = (*vectors_of(knot)[i / 3])[i % 3].value;
  return state;
}

Coordinates change(const Knot& knot) {
  const Triple turn = logarithm(seeded(value(knot)).rotation.conjugate() * knot.rotation);
  Coordinates result{turn[0], turn[1], turn[2]};
  for (int i = 0; i < 15; ++i) result[3 + i] = (*vectors_of(knot)[i / 3])[i % 3];
  return result;
}

Dense differentiate(int columns, const std::function<Coordinates(int)>& evaluate) {
  Dense jacobian(18, columns);
  for (int j = 0; j < columns; ++j) {
    const Coordinates column = evaluate(j);
    for (int i = 0; i < 18; ++i) jacobian(i, j) = column[i].slope[0];
  }
  return jacobian;
}

}  // namespace gptraj::test::reference
