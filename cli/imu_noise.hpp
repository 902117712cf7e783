#pragma once

#include <optional>
#include <vector>

#include "gptraj/sensors/samples.hpp"
#include "options.hpp"

namespace gptraj::cli {

/// The options that give an IMU's noise, for one sample or as a density.
struct ImuNoiseOptions {
  std::optional<double> gyro_sigma;
  std::optional<double> accel_sigma;
  std::optional<double> gyro_density;
  std::optional<double> accel_density;

  void declare(Options& options);
  /// The σ of one sample, from itself or from the density and the IMU's typical step.
  [[nodiscard]] std::optional<double> gyro(const std::vector<ImuSample>& imu) const;
  [[nodiscard]] std::optional<double> accel(const std::vector<ImuSample>& imu) const;
};

}  // namespace gptraj::cli
