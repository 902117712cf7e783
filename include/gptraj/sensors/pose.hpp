#pragma once

#include <Eigen/Core>
#include <array>

#include "gptraj/sensors/detail/blocks.hpp"
#include "gptraj/sensors/model.hpp"

namespace gptraj {

/// The body's pose in the world. Residuals: rotation in the body frame, then position.
struct PoseModel {
  static constexpr int kResiduals = 6;
  static constexpr std::array kNoiseGroups{3, 3};
  static constexpr Reads kReads = Reads::kPose;

  Pose pose;

  template <class T>
  Eigen::Vector<T, 6> residual(const BasicState<T>& state) const {
    using detail::small;
    return detail::stack(rotation_log(conjugate(detail::constant<T>(pose.rotation)) * small(state.rotation)),
                         small(state.position) - detail::constant<T>(pose.position));
  }

  Eigen::Vector<double, 6> linearize(const State& state, Jacobian<PoseModel>& jacobian) const {
    Eigen::Vector<double, 6> error = residual(state);
    put(jacobian.state<Reads::kRotation>(), 0, 0,
        detail::RightJacobian<double, 1>(detail::load(error.data())).inverse());
    put(jacobian.state<Reads::kPosition>(), 3, 0, detail::scalar_matrix(1.0));
    return error;
  }
};

}  // namespace gptraj
