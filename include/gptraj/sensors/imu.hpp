#pragma once

#include <Eigen/Core>
#include <array>
#include <tuple>

#include "gptraj/sensors/detail/blocks.hpp"
#include "gptraj/sensors/model.hpp"

namespace gptraj {

/// One reading of an IMU whose frame is the body's. Residuals: angular velocity, then specific force.
struct ImuModel {
  static constexpr int kResiduals = 6;
  static constexpr std::array kNoiseGroups{3, 3};
  static constexpr Reads kReads = Reads::kRotation | Reads::kAngularVelocity | Reads::kAcceleration;
  /// The gyroscope's bias, the accelerometer's bias, and gravity in the world (pointing down).
  using Parameters = std::tuple<Eigen::Vector3d, Eigen::Vector3d, Eigen::Vector3d>;

  Eigen::Vector3d angular_velocity;
  Eigen::Vector3d acceleration;

  template <class T>
  Eigen::Vector<T, 6> residual(const BasicState<T>& state, const Eigen::Vector3<T>& gyro_bias,
                               const Eigen::Vector3<T>& accel_bias, const Eigen::Vector3<T>& gravity) const {
    using detail::small;
    const detail::Vec<T> force =
        conjugate(small(state.rotation)) * (small(state.acceleration) - small(gravity));
    return detail::stack(
        small(state.angular_velocity) + small(gyro_bias) - detail::constant<T>(angular_velocity),
        force + small(accel_bias) - detail::constant<T>(acceleration));
  }

  Eigen::Vector<double, 6> linearize(const State& state, const Eigen::Vector3d& gyro_bias,
                                     const Eigen::Vector3d& accel_bias, const Eigen::Vector3d& gravity,
                                     Jacobian<ImuModel>& jacobian) const {
    using detail::small;
    const detail::Mat3 to_body = matrix(conjugate(small(state.rotation)));
    const detail::Mat3 identity = detail::scalar_matrix(1.0);
    put(jacobian.state<Reads::kAngularVelocity>(), 0, 0, identity);
    put(jacobian.parameter<0>(), 0, 0, identity);
    put(jacobian.state<Reads::kRotation>(), 3, 0,
        hat(to_body * (small(state.acceleration) - small(gravity))));
    put(jacobian.state<Reads::kAcceleration>(), 3, 0, to_body);
    put(jacobian.parameter<1>(), 3, 0, identity);
    put(jacobian.parameter<2>(), 3, 0, -to_body);
    return residual(state, gyro_bias, accel_bias, gravity);
  }
};

}  // namespace gptraj
