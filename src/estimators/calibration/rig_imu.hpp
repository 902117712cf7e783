#pragma once

#include "gptraj/estimators/calibrate.hpp"
#include "gptraj/sensors/scaled_imu.hpp"
#include "gptraj/solver/problem.hpp"

namespace gptraj::detail {

/// The IMU's parameters in a calibration's problem.
struct ImuParameters {
  Parameter<Eigen::Vector3d> gyro_bias, accel_bias, gravity;
  Parameter<ScaledImuModel::Scale> gyro_scale, accel_scale;

  /// Adds them, starting from the values in `from`.
  static ImuParameters add(Problem& problem, const CalibrationResult& from, bool free_scale);

  /// Adds the samples that the trajectory spans.
  SensorBase& add_samples(Problem& problem, const CalibrationData& data, const CalibrationOptions& options,
                          const CalibrationResult& noise) const;

  /// Copies out the values, and the σ too if the problem `has_covariance`.
  void read(const Problem& problem, bool has_covariance, CalibrationResult& to) const;
};

/// Whether a measurement at that time is used.
inline bool spans(const Trajectory& trajectory, Time time) {
  constexpr Time kMargin = std::chrono::milliseconds(5);
  return trajectory.start_time() - kMargin <= time && time <= trajectory.end_time() + kMargin;
}

}  // namespace gptraj::detail
