#pragma once

#include <Eigen/Core>
#include <cmath>
#include <tuple>

#include "gptraj/sensors/detail/blocks.hpp"
#include "gptraj/sensors/model.hpp"

namespace gptraj {

namespace detail {

/// The vector from an anchor to a tag, in the world.
template <class T>
Vec<T> line_of_sight(const BasicState<T>& state, const Eigen::Vector3<T>& tag,
                     const Eigen::Vector3<T>& anchor) {
  return small(state.position) - small(anchor) + small(state.rotation) * small(tag);
}

template <class T>
T length(const Vec<T>& v) {
  using std::sqrt;
  return sqrt(dot(v, v));
}

/// The derivative of `length`, taken as zero at zero.
inline Vec3 direction(const Vec3& v, double its_length) {
  return (its_length > 0.0 ? 1.0 / its_length : 0.0) * v;
}

/// Fills the derivative by the pose and by the tag (parameter 0), from that by the tag's world position.
template <class Model>
void put_tag_derivative(const State& state, const Eigen::Vector3d& tag, const Vec3& by_world,
                        Jacobian<Model>& jacobian) {
  const Vec3 by_tag = conjugate(small(state.rotation)) * by_world;
  put(jacobian.template state<Reads::kRotation>(), 0, 0, cross(small(tag), by_tag));
  put(jacobian.template state<Reads::kPosition>(), 0, 0, by_world);
  put(jacobian.template parameter<0>(), 0, 0, by_tag);
}

}  // namespace detail

/// A two-way range between a tag on the body and an anchor in the world, in metres.
struct RangeModel {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kPose;
  /// The tag in the body frame, the anchor in the world, and by how much the anchor's ranges are too long.
  using Parameters = std::tuple<Eigen::Vector3d, Eigen::Vector3d, double>;

  double range;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& state, const Eigen::Vector3<T>& tag,
                               const Eigen::Vector3<T>& anchor, const T& bias) const {
    return Eigen::Vector<T, 1>(length(detail::line_of_sight(state, tag, anchor)) + bias - range);
  }

  Eigen::Vector<double, 1> linearize(const State& state, const Eigen::Vector3d& tag,
                                     const Eigen::Vector3d& anchor, double bias,
                                     Jacobian<RangeModel>& jacobian) const {
    const detail::Vec3 sight = detail::line_of_sight(state, tag, anchor);
    const double distance = length(sight);
    put_tag_derivative(state, tag, direction(sight, distance), jacobian);
    put(jacobian.parameter<1>(), 0, 0, -direction(sight, distance));
    jacobian.parameter<2>()[0] = 1.0;
    return Eigen::Vector<double, 1>(distance + bias - range);
  }
};

}  // namespace gptraj
