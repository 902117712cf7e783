#include "estimators/calibration/rig_imu.hpp"

#include "estimators/numerics.hpp"
#include "estimators/solving.hpp"

namespace gptraj::detail {
namespace {

using Scale = ScaledImuModel::Scale;

/// Gravity is within 0.3% of the standard anywhere on Earth, which sets the accelerometer's scale.
struct GravityNorm {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kPosition;
  static constexpr double kSigma = 0.015;
  using Parameters = std::tuple<Eigen::Vector3d>;

  [[nodiscard]] static Eigen::Vector<double, 1> residual(const State& /*state*/,
                                                         const Eigen::Vector3d& gravity) {
    return Eigen::Vector<double, 1>(norm(small(gravity)) - kStandardGravity);
  }
  Eigen::Vector<double, 1> linearize(const State& state, const Eigen::Vector3d& gravity,
                                     Jacobian<GravityNorm>& jacobian) const {
    put(jacobian.parameter<0>(), 0, 0, unit(small(gravity)));
    return residual(state, gravity);
  }
};

}  // namespace

ImuParameters ImuParameters::add(Problem& problem, const CalibrationResult& from, bool free_scale) {
  const Scale gyro(from.gyro_scale.value.data());
  const Scale accel(from.accel_scale.value.data());
  const ImuParameters imu{problem.add_parameter("gyroscope bias", from.gyro_bias.value),
                          problem.add_parameter("accelerometer bias", from.accel_bias.value),
                          problem.add_parameter("gravity", from.gravity.value),
                          problem.add_parameter("gyroscope scale", gyro),
                          problem.add_parameter("accelerometer scale", accel)};
  // These priors are far wider than any IMU. They only keep what the motion leaves open from running away.
  problem.set_prior(imu.accel_bias, Eigen::Vector3d::Zero(), Eigen::Vector3d::Constant(1.0));
  Scale spread = Scale::Constant(0.1);
  problem.set_prior(imu.gyro_scale, gyro, spread);
  spread[3] = spread[6] = spread[7] = 1e-10;
  problem.set_prior(imu.accel_scale, accel, spread);
  problem.set_fixed(imu.gyro_scale, !free_scale);
  problem.set_fixed(imu.accel_scale, !free_scale);
  return imu;
}

SensorBase& ImuParameters::add_samples(Problem& problem, const CalibrationData& data,
                                       const CalibrationOptions& options,
                                       const CalibrationResult& noise) const {
  const auto add_as = [&]<class Model>(auto... scales) -> SensorBase& {
    auto& imu = problem.add_sensor<Model>({"IMU", {noise.gyro_sigma, noise.accel_sigma}, imu_loss(options)});
    for (const ImuSample& sample : data.imu) {
      if (spans(problem.trajectory(), sample.time))
        imu.add(sample.time, {sample.angular_velocity, sample.acceleration}, gyro_bias, accel_bias, gravity,
                scales...);
    }
    return imu;
  };
  const Eigen::Matrix3d identity = eigen(scalar_matrix(1.0));
  if (!options.estimate.imu_scale && data.gyro_scale == identity && data.accel_scale == identity)
    return add_as.operator()<ImuModel>();
  SensorBase& imu = add_as.operator()<ScaledImuModel>(gyro_scale, accel_scale);
  if (options.estimate.imu_scale)
    problem.add_sensor<GravityNorm>({"gravity", {GravityNorm::kSigma}})
        .add(problem.trajectory().start_time(), {}, gravity);
  return imu;
}

void ImuParameters::read(const Problem& problem, bool has_covariance, CalibrationResult& to) const {
  const auto copy = [&](auto parameter, auto& estimate) {
    std::copy_n(problem.value(parameter).data(), estimate.value.size(), estimate.value.data());
    if (has_covariance)
      std::copy_n(problem.sigma(parameter).data(), estimate.sigma.size(), estimate.sigma.data());
  };
  copy(gyro_bias, to.gyro_bias);
  copy(accel_bias, to.accel_bias);
  copy(gravity, to.gravity);
  copy(gyro_scale, to.gyro_scale);
  copy(accel_scale, to.accel_scale);
}

}  // namespace gptraj::detail
