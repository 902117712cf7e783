#pragma once

#include <Eigen/Core>
#include <tuple>

#include "gptraj/sensors/imu.hpp"

namespace gptraj {

/// One reading of an IMU that sits anywhere on the body. Residuals as in ImuModel, in the IMU's frame.
struct MountedImuModel {
  static constexpr int kResiduals = ImuModel::kResiduals;
  static constexpr auto kNoiseGroups = ImuModel::kNoiseGroups;
  static constexpr Reads kReads = ImuModel::kReads | Reads::kAngularAcceleration;
  /// Those of ImuModel, then T_body_imu.
  using Parameters = std::tuple<Eigen::Vector3d, Eigen::Vector3d, Eigen::Vector3d, Pose>;

  Eigen::Vector3d angular_velocity;
  Eigen::Vector3d acceleration;

  template <class T>
  Eigen::Vector<T, 6> residual(const BasicState<T>& state, const Eigen::Vector3<T>& gyro_bias,
                               const Eigen::Vector3<T>& accel_bias, const Eigen::Vector3<T>& gravity,
                               const BasicPose<T>& mounting) const {
    using detail::small;
    const detail::Quat<T> to_imu = conjugate(small(mounting.rotation));
    const detail::Vec<T> force = force_at_origin(state, gravity) + swing(state, small(mounting.position));
    return detail::stack(
        to_imu * small(state.angular_velocity) + small(gyro_bias) - detail::constant<T>(angular_velocity),
        to_imu * force + small(accel_bias) - detail::constant<T>(acceleration));
  }

  Eigen::Vector<double, 6> linearize(const State& state, const Eigen::Vector3d& gyro_bias,
                                     const Eigen::Vector3d& accel_bias, const Eigen::Vector3d& gravity,
                                     const Pose& mounting, Jacobian<MountedImuModel>& jacobian) const {
    using detail::small;
    const detail::Mat3 to_imu = matrix(conjugate(small(mounting.rotation)));
    const detail::Mat3 world_to_imu = to_imu * matrix(conjugate(small(state.rotation)));
    const detail::Vec3 omega = small(state.angular_velocity);
    const detail::Vec3 arm = small(mounting.position);
    const detail::Vec3 force = force_at_origin(state, gravity);
    put(jacobian.state<Reads::kAngularVelocity>(), 0, 0, to_imu);
    put(jacobian.parameter<0>(), 0, 0, detail::scalar_matrix(1.0));
    put(jacobian.parameter<3>(), 0, 0, hat(to_imu * omega));
    put(jacobian.state<Reads::kRotation>(), 3, 0, to_imu * hat(force));
    put(jacobian.state<Reads::kAngularVelocity>(), 3, 0,
        to_imu * (hat(cross(arm, omega)) - hat(omega) * hat(arm)));
    put(jacobian.state<Reads::kAngularAcceleration>(), 3, 0, to_imu * hat(-arm));
    put(jacobian.state<Reads::kAcceleration>(), 3, 0, world_to_imu);
    put(jacobian.parameter<1>(), 3, 0, detail::scalar_matrix(1.0));
    put(jacobian.parameter<2>(), 3, 0, -world_to_imu);
    put(jacobian.parameter<3>(), 3, 0, hat(to_imu * (force + swing(state, arm))));
    put(jacobian.parameter<3>(), 3, 3,
        to_imu * (hat(small(state.angular_acceleration)) + hat(omega) * hat(omega)));
    return residual(state, gyro_bias, accel_bias, gravity, mounting);
  }

 private:
  template <class T>
  static detail::Vec<T> force_at_origin(const BasicState<T>& state, const Eigen::Vector3<T>& gravity) {
    return conjugate(detail::small(state.rotation)) *
           (detail::small(state.acceleration) - detail::small(gravity));
  }

  /// The tangential and centripetal acceleration at the end of `arm`.
  template <class T>
  static detail::Vec<T> swing(const BasicState<T>& state, const detail::Vec<T>& arm) {
    const detail::Vec<T> omega = detail::small(state.angular_velocity);
    return cross(detail::small(state.angular_acceleration), arm) + cross(omega, cross(omega, arm));
  }
};

}  // namespace gptraj
