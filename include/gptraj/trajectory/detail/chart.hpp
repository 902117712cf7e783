#pragma once

#include <type_traits>

#include "gptraj/lie/detail/dual.hpp"
#include "gptraj/trajectory/detail/kinematics.hpp"
#include "gptraj/trajectory/detail/state_matrix.hpp"
#include "gptraj/trajectory/state.hpp"

// A chart gives the states near one knot flat coordinates, in which the process is linear.
//
// Small changes of a state are taken in its group's own coordinates, ordered as StateVector. For
// SO(3)xR3 they are StateVector's. For SE(3) the last nine are in the body frame: T Exp(δξ), ν and dν/dt.

namespace gptraj::detail {

/// Flat coordinates: (θ, θ̇, θ̈) and (ρ, ρ̇, ρ̈).
struct Local {
  Mat3 rotation;
  Mat3 translation;

  friend Local operator+(const Local& a, const Local& b) {
    return {a.rotation + b.rotation, a.translation + b.translation};
  }
  friend Local operator-(const Local& a, const Local& b) {
    return {a.rotation - b.rotation, a.translation - b.translation};
  }
  friend Local operator*(const Local& a, const Mat3& weights) {
    return {a.rotation * weights, a.translation * weights};
  }
};

/// From 18 numbers ordered as StateVector.
inline Local load_local(const double* data) { return {load(data, 3), load(data + 9, 3)}; }

inline void store(const Local& local, double* data) {
  store(local.rotation, data, 3);
  store(local.translation, data + 9, 3);
}

/// The coordinates that the group's kinematics act on: the rotation's for T = double, all for T = Dual.
template <class T>
Mat<T> group_part(const Local& local) {
  if constexpr (std::is_same_v<T, Dual>) {
    return make_dual(local.rotation, local.translation);
  } else {
    return local.rotation;
  }
}

inline Local as_local(const Mat<Dual>& dual) { return {real_part(dual), dual_part(dual)}; }

/// A state's coordinates in its own chart: no displacement, and its rates as its group sees them.
inline Local own_coordinates(Representation representation, const State& state) {
  Local local{{Vec3{}, small(state.angular_velocity), small(state.angular_acceleration)},
              {Vec3{}, small(state.velocity), small(state.acceleration)}};
  if (representation == Representation::kSE3) {
    const Quat<double> to_body = conjugate(small(state.rotation));
    local.translation[1] = to_body * local.translation[1];
    local.translation[2] = to_body * local.translation[2] - cross(local.rotation[1], local.translation[1]);
  }
  return local;
}

/// The displacement from `origin` to `state`, beside the rates of own_coordinates.
inline Local displacement(Representation representation, const State& origin, const State& state) {
  const Quat<double> to_origin = conjugate(small(origin.rotation));
  Local body = own_coordinates(representation, state);
  body.rotation[0] = rotation_log(to_origin * small(state.rotation));
  body.translation[0] = small(state.position) - small(origin.position);
  if (representation == Representation::kSE3) {
    body.translation[0] = RightJacobian<double, 1>(-body.rotation[0]).solve(to_origin * body.translation[0]);
  }
  return body;
}

/// The inverse of displacement. Rates past derivative Order are left as they are in `state`.
template <int Order>
void displace(Representation representation, const State& origin, const Local& body, State& state) {
  const Quat<double> rotation = small(origin.rotation) * rotation_exp(body.rotation[0]);
  Mat3 world = body.translation;
  if (representation == Representation::kSE3) {
    world[0] = small(origin.rotation) * (RightJacobian<double, 0>(-body.rotation[0]) * world[0]);
    if constexpr (Order > 1) world[2] = rotation * (world[2] + cross(body.rotation[1], world[1]));
    if constexpr (Order > 0) world[1] = rotation * world[1];
  }
  store(small(origin.position) + world[0], state.position.data());
  store(rotation.v, state.rotation.coeffs().data());
  state.rotation.w() = rotation.w;
  if constexpr (Order > 0) {
    store(body.rotation[1], state.angular_velocity.data());
    store(world[1], state.velocity.data());
  }
  if constexpr (Order > 1) {
    store(body.rotation[2], state.angular_acceleration.data());
    store(world[2], state.acceleration.data());
  }
}

/// The coordinates of `state` in the chart at `origin`.
inline Local to_local(Representation representation, Kinematics kinematics, const State& origin,
                      const State& state) {
  const Local body = displacement(representation, origin, state);
  if (representation == Representation::kSE3)
    return as_local(local_rates(group_part<Dual>(body), kinematics));
  return {local_rates(body.rotation, kinematics), body.translation};
}

/// The state with these coordinates in the chart at `origin`, up to derivative Order.
template <int Order>
void to_global(Representation representation, Kinematics kinematics, const State& origin, const Local& local,
               State& state) {
  displace<Order>(representation, origin,
                  representation == Representation::kSE3
                      ? as_local(body_rates<Order>(group_part<Dual>(local), kinematics))
                      : Local{body_rates<Order>(local.rotation, kinematics), local.translation},
                  state);
}

/// Converts small changes of one state between SE(3)'s coordinates and StateVector's.
class BodyFrame {
 public:
  BodyFrame() = default;
  explicit BodyFrame(const State& state)
      : rotation_(matrix(small(state.rotation))),
        spin_(small(state.angular_velocity)),
        velocity_(small(state.velocity) * rotation_),
        acceleration_(small(state.acceleration) * rotation_) {}

  /// A change in SE(3)'s coordinates, as a StateVector.
  [[nodiscard]] Local change_to_world(const Local& change) const {
    const auto& [turn, move] = change;
    const Vec3 acceleration =
        move[2] + cross(spin_, move[1]) - cross(velocity_, turn[1]) - cross(acceleration_, turn[0]);
    return {turn, rotation_ * Mat3{move[0], move[1] - cross(velocity_, turn[0]), acceleration}};
  }

  /// A gradient by StateVector's coordinates up to derivative Order, as one by SE(3)'s.
  template <int Order>
  [[nodiscard]] Local gradient_to_body(const Local& gradient) const {
    if constexpr (Order == 0) return {gradient.rotation, {gradient.translation[0] * rotation_}};
    const Mat3 move = transpose(rotation_) * gradient.translation;
    const Mat3& turn = gradient.rotation;
    return {{turn[0] + cross(velocity_, move[1]) + cross(acceleration_, move[2]),
             turn[1] + cross(velocity_, move[2]), turn[2]},
            {move[0], move[1] + cross(move[2], spin_), move[2]}};
  }

  /// Applies change_to_world to `count` columns of 18 rows.
  void changes_to_world(double* columns, int count) const {
    for (; count > 0; --count, columns += 18) store(change_to_world(load_local(columns)), columns);
  }

  /// Turns an 18 x 18 derivative by SE(3)'s coordinates into one by StateVector's. Its rows of the rotation
  /// must not depend on the translation.
  void derivative_to_world(double* derivative) const {
    for (int i = 3; i < 6; ++i) {
      const Mat3 acceleration = block(derivative, i, 5);
      const Mat3 velocity = block(derivative, i, 4) - times_hat(acceleration, spin_);
      set_block(
          derivative, i, 0,
          block(derivative, i, 0) + times_hat(velocity, velocity_) + times_hat(acceleration, acceleration_));
      set_block(derivative, i, 1, block(derivative, i, 1) + times_hat(acceleration, velocity_));
      set_block(derivative, i, 3, block(derivative, i, 3) * transpose(rotation_));
      set_block(derivative, i, 4, velocity * transpose(rotation_));
      set_block(derivative, i, 5, acceleration * transpose(rotation_));
    }
  }

 private:
  static Mat3 times_hat(const Mat3& m, const Vec3& v) {
    return {v.z * m[1] - v.y * m[2], v.x * m[2] - v.z * m[0], v.y * m[0] - v.x * m[1]};
  }

  Mat3 rotation_;
  Vec3 spin_;
  Vec3 velocity_;
  Vec3 acceleration_;
};

}  // namespace gptraj::detail
