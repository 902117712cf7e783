#pragma once

#include "gptraj/sensors/imu.hpp"

namespace gptraj {

/// An ImuModel whose axes are scaled and skewed: each reading is a matrix times the truth, plus the bias.
struct ScaledImuModel {
  static constexpr int kResiduals = 6;
  static constexpr std::array kNoiseGroups{3, 3};
  static constexpr Reads kReads = ImuModel::kReads;
  /// A 3 x 3 matrix, column by column.
  using Scale = Eigen::Vector<double, 9>;
  /// Those of ImuModel, then the gyroscope's matrix and the accelerometer's.
  using Parameters = std::tuple<Eigen::Vector3d, Eigen::Vector3d, Eigen::Vector3d, Scale, Scale>;

  Eigen::Vector3d angular_velocity;
  Eigen::Vector3d acceleration;

  template <class T>
  Eigen::Vector<T, 6> residual(const BasicState<T>& state, const Eigen::Vector3<T>& gyro_bias,
                               const Eigen::Vector3<T>& accel_bias, const Eigen::Vector3<T>& gravity,
                               const Eigen::Vector<T, 9>& gyro_scale,
                               const Eigen::Vector<T, 9>& accel_scale) const {
    using detail::constant, detail::load, detail::small;
    const detail::Vec<T> force =
        conjugate(small(state.rotation)) * (small(state.acceleration) - small(gravity));
    return detail::stack(load(gyro_scale.data(), 3) * small(state.angular_velocity) + small(gyro_bias) -
                             constant<T>(angular_velocity),
                         load(accel_scale.data(), 3) * force + small(accel_bias) - constant<T>(acceleration));
  }

  Eigen::Vector<double, 6> linearize(const State& state, const Eigen::Vector3d& gyro_bias,
                                     const Eigen::Vector3d& accel_bias, const Eigen::Vector3d& gravity,
                                     const Scale& gyro_scale, const Scale& accel_scale,
                                     Jacobian<ScaledImuModel>& jacobian) const {
    using detail::scalar_matrix, detail::small;
    const detail::Mat3 to_body = matrix(conjugate(small(state.rotation)));
    const detail::Mat3 scale = detail::load(accel_scale.data(), 3);
    const Eigen::Vector3d force = eigen(to_body * (small(state.acceleration) - small(gravity)));
    put(jacobian.state<Reads::kAngularVelocity>(), 0, 0, detail::load(gyro_scale.data(), 3));
    put(jacobian.state<Reads::kRotation>(), 3, 0, scale * hat(small(force)));
    put(jacobian.state<Reads::kAcceleration>(), 3, 0, scale * to_body);
    put(jacobian.parameter<0>(), 0, 0, scalar_matrix(1.0));
    put(jacobian.parameter<1>(), 3, 0, scalar_matrix(1.0));
    put(jacobian.parameter<2>(), 3, 0, -(scale * to_body));
    for (int column = 0; column < 3; ++column) {
      put(jacobian.parameter<3>(), 0, 3 * column, scalar_matrix(state.angular_velocity[column]));
      put(jacobian.parameter<4>(), 3, 3 * column, scalar_matrix(force[column]));
    }
    return residual(state, gyro_bias, accel_bias, gravity, gyro_scale, accel_scale);
  }
};

}  // namespace gptraj
