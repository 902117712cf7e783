#pragma once

#include <Eigen/Core>
#include <tuple>

#include "gptraj/sensors/range.hpp"

namespace gptraj {

/// A time difference of arrival, in metres: a tag's distance to anchor b, minus its distance to anchor a.
struct TdoaModel {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kPose;
  /// The tag in the body frame, anchors a and b in the world, and the range biases of a and b.
  using Parameters = std::tuple<Eigen::Vector3d, Eigen::Vector3d, Eigen::Vector3d, double, double>;

  double difference;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& state, const Eigen::Vector3<T>& tag,
                               const Eigen::Vector3<T>& a, const Eigen::Vector3<T>& b, const T& bias_a,
                               const T& bias_b) const {
    return Eigen::Vector<T, 1>(length(detail::line_of_sight(state, tag, b)) -
                               length(detail::line_of_sight(state, tag, a)) + bias_b - bias_a - difference);
  }

  Eigen::Vector<double, 1> linearize(const State& state, const Eigen::Vector3d& tag, const Eigen::Vector3d& a,
                                     const Eigen::Vector3d& b, double bias_a, double bias_b,
                                     Jacobian<TdoaModel>& jacobian) const {
    const detail::Vec3 from_a = detail::line_of_sight(state, tag, a);
    const detail::Vec3 from_b = detail::line_of_sight(state, tag, b);
    const double to_a = length(from_a);
    const double to_b = length(from_b);
    put_tag_derivative(state, tag, direction(from_b, to_b) - direction(from_a, to_a), jacobian);
    put(jacobian.parameter<1>(), 0, 0, direction(from_a, to_a));
    put(jacobian.parameter<2>(), 0, 0, -direction(from_b, to_b));
    jacobian.parameter<3>()[0] = -1.0;
    jacobian.parameter<4>()[0] = 1.0;
    return Eigen::Vector<double, 1>(to_b - to_a + bias_b - bias_a - difference);
  }
};

}  // namespace gptraj
