#pragma once

#include <Eigen/Core>

#include "gptraj/sensors/detail/blocks.hpp"
#include "gptraj/sensors/model.hpp"

namespace gptraj {

/// A point in the body frame that lies on the world plane normal·x + offset = 0. The normal has unit length.
struct PlaneModel {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kPose;

  Eigen::Vector3d point;
  Eigen::Vector3d normal;
  double offset;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& state) const {
    const detail::Vec<T> n = detail::constant<T>(normal);
    const detail::Vec<T> in_body = conjugate(detail::small(state.rotation)) * n;
    return Eigen::Vector<T, 1>(dot(n, detail::small(state.position)) + offset +
                               dot(in_body, detail::constant<T>(point)));
  }

  Eigen::Vector<double, 1> linearize(const State& state, Jacobian<PlaneModel>& jacobian) const {
    const detail::Vec3 in_body = conjugate(detail::small(state.rotation)) * detail::small(normal);
    put(jacobian.state<Reads::kRotation>(), 0, 0, cross(detail::small(point), in_body));
    put(jacobian.state<Reads::kPosition>(), 0, 0, detail::small(normal));
    return residual(state);
  }
};

}  // namespace gptraj
