#pragma once

#include <Eigen/Core>
#include <tuple>

#include "gptraj/sensors/detail/blocks.hpp"
#include "gptraj/sensors/model.hpp"

namespace gptraj {

/// A known point of the world, seen through a Lens such as DoubleSphere. Residuals are in pixels.
template <class Lens>
struct ProjectionModel {
  static constexpr int kResiduals = 2;
  static constexpr Reads kReads = Reads::kPose;
  using Intrinsics = Eigen::Vector<double, Lens::kIntrinsics>;
  /// T_body_cam and the lens's intrinsics.
  using Parameters = std::tuple<Pose, Intrinsics>;
  /// The residual of a point that the lens cannot see: large, so that no step gains by hiding a point.
  static constexpr double kUnseen = 1e3;

  Eigen::Vector3d point;
  Eigen::Vector2d pixel;

  template <class T>
  Eigen::Vector2<T> residual(const BasicState<T>& state, const BasicPose<T>& mounting,
                             const Eigen::Vector<T, Lens::kIntrinsics>& intrinsics) const {
    Eigen::Vector2<T> projected;
    if (!Lens::project(intrinsics, eigen(in_camera(mounting, in_body(state))), projected)) {
      return {T(kUnseen), T(kUnseen)};
    }
    return {projected[0] - pixel[0], projected[1] - pixel[1]};
  }

  Eigen::Vector2d linearize(const State& state, const Pose& mounting, const Intrinsics& intrinsics,
                            Jacobian<ProjectionModel>& jacobian) const {
    const detail::Vec3 body = in_body(state);
    const detail::Vec3 camera = in_camera(mounting, body);
    Eigen::Vector2d projected;
    Eigen::Matrix<double, 2, 3> by_point;
    Eigen::Matrix<double, 2, Lens::kIntrinsics> by_intrinsics;
    if (!Lens::project(intrinsics, eigen(camera), projected, by_point,
                       jacobian.wants(1) ? &by_intrinsics : nullptr)) {
      return {kUnseen, kUnseen};
    }
    for (int row = 0; row < 2; ++row) {
      const detail::Vec3 by_camera{by_point(row, 0), by_point(row, 1), by_point(row, 2)};
      const detail::Vec3 by_body = detail::small(mounting.rotation) * by_camera;
      put(jacobian.template state<Reads::kRotation>(), row, 0, cross(by_body, body));
      put(jacobian.template state<Reads::kPosition>(), row, 0, -(detail::small(state.rotation) * by_body));
      put(jacobian.template parameter<0>(), row, 0, cross(by_camera, camera));
      put(jacobian.template parameter<0>(), row, 3, -by_body);
    }
    if (jacobian.wants(1)) jacobian.template parameter<1>() = by_intrinsics;
    return {projected[0] - pixel[0], projected[1] - pixel[1]};
  }

 private:
  template <class T>
  [[nodiscard]] detail::Vec<T> in_body(const BasicState<T>& state) const {
    return conjugate(detail::small(state.rotation)) *
           (detail::constant<T>(point) - detail::small(state.position));
  }

  template <class T>
  static detail::Vec<T> in_camera(const BasicPose<T>& mounting, const detail::Vec<T>& body) {
    return conjugate(detail::small(mounting.rotation)) * (body - detail::small(mounting.position));
  }
};

}  // namespace gptraj
