#pragma once

#include <Eigen/Core>

#include "gptraj/lie/detail/dual.hpp"
#include "gptraj/lie/se3.hpp"
#include "gptraj/trajectory/detail/kinematics.hpp"
#include "gptraj/trajectory/state.hpp"

// A chart gives the states near one knot flat coordinates, in which the process is linear.
//
// Small changes of a state are taken in its group's own coordinates, ordered as StateVector. For
// SO(3)xR3 they are StateVector's. For SE(3) the last nine are in the body frame: T Exp(δξ), ν and dν/dt.

namespace gptraj::detail {

/// Flat coordinates: the columns are θ, θ̇, θ̈, ρ, ρ̇, ρ̈, so its storage is ordered as StateVector.
using Local = Eigen::Matrix<double, 3, 6>;

inline Eigen::Matrix3<Dual> as_dual(const Local& local) {
  return make_dual(local.leftCols<3>(), local.rightCols<3>());
}

inline Local as_local(const Eigen::Matrix3<Dual>& dual) {
  Local local;
  local << real_part(dual), dual_part(dual);
  return local;
}

/// A state's coordinates in its own chart: no displacement, and its rates as its group sees them.
inline Local own_coordinates(Representation representation, const State& state) {
  Local local;
  local << Eigen::Vector3d::Zero(), state.angular_velocity, state.angular_acceleration,
      Eigen::Vector3d::Zero(), state.velocity, state.acceleration;
  if (representation == Representation::kSE3) {
    local.col(4) = state.rotation.conjugate() * state.velocity;
    local.col(5) = state.rotation.conjugate() * state.acceleration - local.col(1).cross(local.col(4));
  }
  return local;
}

/// The displacement from `origin` to `state`, beside the rates of own_coordinates.
inline Local displacement(Representation representation, const State& origin, const State& state) {
  Local body = own_coordinates(representation, state);
  body.col(0) = so3::log(origin.rotation.conjugate() * state.rotation);
  body.col(3) = state.position - origin.position;
  if (representation == Representation::kSE3) {
    body.col(3) = RightJacobian<double, 1>(-body.col(0)).solve(origin.rotation.conjugate() * body.col(3));
  }
  return body;
}

/// The inverse of displacement. Rates past derivative Order are left as they are in `state`.
template <int Order>
void displace(Representation representation, const State& origin, const Local& body, State& state) {
  state.rotation = origin.rotation * so3::exp(body.col(0));
  if constexpr (Order > 0) state.angular_velocity = body.col(1);
  if constexpr (Order > 1) state.angular_acceleration = body.col(2);
  if (representation == Representation::kSE3) {
    state.position = origin.position + origin.rotation * (RightJacobian<double, 0>(-body.col(0)) * body.col(3));
    if constexpr (Order > 0) state.velocity = state.rotation * body.col(4);
    if constexpr (Order > 1) state.acceleration = state.rotation * (body.col(5) + body.col(1).cross(body.col(4)));
  } else {
    state.position = origin.position + body.col(3);
    if constexpr (Order > 0) state.velocity = body.col(4);
    if constexpr (Order > 1) state.acceleration = body.col(5);
  }
}

/// The coordinates of `state` in the chart at `origin`.
inline Local to_local(Representation representation, Kinematics kinematics, const State& origin,
                      const State& state) {
  Local local = displacement(representation, origin, state);
  if (representation == Representation::kSE3) return as_local(local_rates(as_dual(local), kinematics));
  local.leftCols<3>() = local_rates<double>(local.leftCols<3>(), kinematics);
  return local;
}

/// The state with these coordinates in the chart at `origin`, up to derivative Order.
template <int Order>
void to_global(Representation representation, Kinematics kinematics, const State& origin, const Local& local,
               State& state) {
  if constexpr (Order == 0) {
    displace<0>(representation, origin, local, state);
  } else if (representation == Representation::kSE3) {
    displace<Order>(representation, origin, as_local(body_rates<Order>(as_dual(local), kinematics)), state);
  } else {
    Local body = local;
    body.leftCols<3>() = body_rates<Order, double>(local.leftCols<3>(), kinematics);
    displace<Order>(representation, origin, body, state);
  }
}

/// Ad(Exp(−θ)): how a change of the chart's origin shows in the state at θ.
template <class T>
Eigen::Matrix3<T> origin_jacobian(const Eigen::Vector3<T>& theta) {
  const auto [sinc, versine] = stumpff_pair<1, 0>(theta.dot(theta))[0];
  return hat_polynomial<T>(theta, T(1), -sinc, versine);
}

/// Converts small changes of one state between SE(3)'s coordinates and StateVector's.
class BodyFrame {
 public:
  explicit BodyFrame(const State& state)
      : rotation_(state.rotation.toRotationMatrix()),
        spin_(so3::hat(state.angular_velocity)),
        velocity_(so3::hat(rotation_.transpose() * state.velocity)),
        acceleration_(so3::hat(rotation_.transpose() * state.acceleration)) {}

  /// Rows that stand for SE(3)'s coordinates become StateVector's.
  template <class Derived>
  void rows_to_world(Eigen::MatrixBase<Derived>& m) const {
    using Rows = Eigen::Matrix<double, 3, Derived::ColsAtCompileTime>;
    const auto rows = [&m](Eigen::Index part) { return m.template middleRows<3>(3 * part); };
    const Rows position = rows(3);
    const Rows velocity = rows(4) - velocity_.lazyProduct(rows(0));
    const Rows acceleration = rows(5) + spin_.lazyProduct(rows(4)) - velocity_.lazyProduct(rows(1)) -
                              acceleration_.lazyProduct(rows(0));
    rows(3) = rotation_.lazyProduct(position);
    rows(4) = rotation_.lazyProduct(velocity);
    rows(5) = rotation_.lazyProduct(acceleration);
  }

  /// A derivative by SE(3)'s coordinates becomes one by StateVector's.
  template <class Block>
  void columns_to_world(Block m) const {
    using Columns = Eigen::Matrix<double, Block::RowsAtCompileTime, 3>;
    const auto columns = [&m](Eigen::Index part) { return m.template middleCols<3>(3 * part); };
    const Columns position = columns(3);
    const Columns acceleration = columns(5);
    const Columns velocity = columns(4) - acceleration.lazyProduct(spin_);
    columns(0) += velocity.lazyProduct(velocity_) + acceleration.lazyProduct(acceleration_);
    columns(1) += acceleration.lazyProduct(velocity_);
    columns(3) = position.lazyProduct(rotation_.transpose());
    columns(4) = velocity.lazyProduct(rotation_.transpose());
    columns(5) = acceleration.lazyProduct(rotation_.transpose());
  }

 private:
  Eigen::Matrix3d rotation_;
  Eigen::Matrix3d spin_;
  Eigen::Matrix3d velocity_;
  Eigen::Matrix3d acceleration_;
};

}  // namespace gptraj::detail
