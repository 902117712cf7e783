#pragma once

#include <Eigen/Core>
#include <type_traits>

#include "gptraj/trajectory/detail/chart.hpp"
#include "gptraj/trajectory/detail/quintic.hpp"

namespace gptraj::detail {

/// The motion from one knot, in that knot's chart: its own rates carried forward, plus an innovation that
/// builds up over `duration`. With no duration it is the free motion from the knot.
struct Segment {
  Representation representation = Representation::kSO3xR3;
  Kinematics kinematics = Kinematics::kExact;
  State origin;
  double duration = 0.0;
  Local start = Local::Zero();
  Local innovation = Local::Zero();

  Segment() = default;

  Segment(const MotionModel& model, const State& knot)
      : representation(model.representation),
        kinematics(model.kinematics),
        origin(knot),
        start(own_coordinates(representation, knot)) {}

  Segment(const MotionModel& model, const State& a, const State& b, double dt) : Segment(model, a) {
    innovation = to_local(representation, kinematics, a, b) - local<2>(dt, Eigen::Matrix3d::Zero());
    duration = dt;
  }

  /// Ψ(τ), which is zero before the knot.
  template <int Rows>
  [[nodiscard]] Eigen::Matrix<double, Rows, 3> weights(double tau) const {
    if (duration == 0.0 || tau < 0.0) return Eigen::Matrix<double, Rows, 3>::Zero();
    return innovation_weights<Rows>(tau, duration);
  }

  /// The coordinates at τ up to derivative Order; the other columns are the knot's.
  template <int Order, class Weights>
  [[nodiscard]] Local local(double tau, const Weights& psi) const {
    Local result = start;
    for (int k = 0; k < 6; k += 3) {
      result.col(k) = tau * (start.col(k + 1) + (0.5 * tau) * start.col(k + 2));
      if constexpr (Order > 0) result.col(k + 1) += tau * start.col(k + 2);
      for (int d = 0; d <= Order; ++d) {
        result.col(k + d) += psi(d, 0) * innovation.col(k) + psi(d, 1) * innovation.col(k + 1) +
                             psi(d, 2) * innovation.col(k + 2);
      }
    }
    return result;
  }

  [[nodiscard]] State state(const Local& coordinates) const {
    State result;
    to_global<2>(representation, kinematics, origin, coordinates, result);
    return result;
  }

  [[nodiscard]] State at(double tau) const { return state(local<2>(tau, weights<3>(tau))); }
};

/// A derivative by a segment's two inputs: 18 columns each.
using SegmentJacobian = Eigen::Matrix<double, 18, 36>;

/// Nine by nine blocks of a derivative: over doubles the rotation's, over duals the whole of SE(3)'s.
template <class T>
using Blocks = std::array<std::array<Eigen::Matrix3<T>, 3>, 3>;

/// The rotational coordinates for T = double, and all of them as duals for T = Dual.
template <class T>
Eigen::Matrix3<T> group_part(const Local& local) {
  if constexpr (std::is_same_v<T, Dual>) {
    return as_dual(local);
  } else {
    return local.leftCols<3>();
  }
}

/// rates · (weights ⊗ I).
template <class T>
Blocks<T> weigh(const RateJacobian<T>& rates, const Eigen::Matrix3d& weights) {
  Blocks<T> blocks;
  for (int k = 0; k < 3; ++k) {
    blocks[0][k] = weights(0, k) * rates.diagonal;
    blocks[1][k] = weights(0, k) * rates.rate_by_angle + weights(1, k) * rates.diagonal;
    blocks[2][k] = weights(0, k) * rates.acceleration_by_angle + weights(1, k) * rates.acceleration_by_rate +
                   weights(2, k) * rates.diagonal;
  }
  return blocks;
}

/// Writes blocks into an 18 x 18 matrix. Where translation is apart (T = double), `translation` ⊗ I is its part.
template <class T, class Target>
void assemble(const Blocks<T>& blocks, const Eigen::Matrix3d& translation, Target target) {
  target.setZero();
  for (Eigen::Index i = 0; i < 3; ++i) {
    for (Eigen::Index k = 0; k < 3; ++k) {
      auto rotation = target.template block<3, 3>(3 * i, 3 * k);
      auto linear = target.template block<3, 3>(9 + 3 * i, 9 + 3 * k);
      if constexpr (std::is_same_v<T, Dual>) {
        linear = rotation = real_part(blocks[i][k]);
        target.template block<3, 3>(9 + 3 * i, 3 * k) = dual_part(blocks[i][k]);
      } else {
        rotation = blocks[i][k];
        linear.diagonal().setConstant(translation(i, k));
      }
    }
  }
}

template <class T>
void propagation_jacobian(const Segment& segment, const Local& local, const Eigen::Matrix3d& by_start,
                          const Eigen::Matrix3d& by_noise, SegmentJacobian& jacobian) {
  const Eigen::Matrix3<T> group = group_part<T>(local);
  const RateJacobian<T> rates = rate_jacobian<2>(group, segment.kinematics);
  Blocks<T> from_start = weigh(rates, by_start);
  from_start[0][0] = origin_jacobian<T>(group.col(0));
  from_start[1][0].setZero();
  from_start[2][0].setZero();
  assemble(from_start, by_start, jacobian.leftCols<18>());
  assemble(weigh(rates, by_noise), by_noise, jacobian.rightCols<18>());
}

/// The derivative of the state at `local`, τ from the knot, by the knot and by a noise that enters the
/// local coordinates through `by_noise`. Everything is in the group's own coordinates.
inline SegmentJacobian propagation_jacobian(const Segment& segment, double tau, const Local& local,
                                            const Eigen::Matrix3d& by_noise) {
  SegmentJacobian jacobian;
  if (segment.representation == Representation::kSE3) {
    propagation_jacobian<Dual>(segment, local, transition_matrix<3>(tau), by_noise, jacobian);
  } else {
    propagation_jacobian<double>(segment, local, transition_matrix<3>(tau), by_noise, jacobian);
  }
  return jacobian;
}

}  // namespace gptraj::detail
