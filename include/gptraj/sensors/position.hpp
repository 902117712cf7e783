#pragma once

#include <Eigen/Core>
#include <tuple>

#include "gptraj/sensors/detail/blocks.hpp"
#include "gptraj/sensors/model.hpp"

namespace gptraj {

/// The world position of a point on the body, such as a GNSS antenna.
struct PositionModel {
  static constexpr int kResiduals = 3;
  static constexpr Reads kReads = Reads::kPose;
  /// That point, in the body frame.
  using Parameters = std::tuple<Eigen::Vector3d>;

  Eigen::Vector3d position;

  template <class T>
  Eigen::Vector3<T> residual(const BasicState<T>& state, const Eigen::Vector3<T>& lever_arm) const {
    using detail::small;
    return eigen(small(state.position) - detail::constant<T>(position) +
                 small(state.rotation) * small(lever_arm));
  }

  Eigen::Vector3d linearize(const State& state, const Eigen::Vector3d& lever_arm,
                            Jacobian<PositionModel>& jacobian) const {
    const detail::Mat3 rotation = matrix(detail::small(state.rotation));
    put(jacobian.state<Reads::kRotation>(), 0, 0, rotation * hat(-detail::small(lever_arm)));
    put(jacobian.state<Reads::kPosition>(), 0, 0, detail::scalar_matrix(1.0));
    put(jacobian.parameter<0>(), 0, 0, rotation);
    return residual(state, lever_arm);
  }
};

}  // namespace gptraj
