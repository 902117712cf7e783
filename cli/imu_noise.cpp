#include "imu_noise.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace gptraj::cli {
namespace {

std::optional<double> sample_sigma(std::string_view sensor, std::optional<double> sigma,
                                   std::optional<double> density, const std::vector<ImuSample>& imu) {
  if (!density) return sigma;
  if (sigma)
    throw InputError(
        fmt::format("--{0}-sigma and --{0}-noise-density are both set; leave one as auto", sensor));
  std::vector<Time> steps;
  for (std::size_t i = 1; i < imu.size(); ++i) {
    if (imu[i].time > imu[i - 1].time) steps.push_back(imu[i].time - imu[i - 1].time);
  }
  if (steps.empty()) throw InputError("the IMU's samples span no time");
  const auto median = steps.begin() + std::ssize(steps) / 2;
  std::ranges::nth_element(steps, median);
  return *density / std::sqrt(to_seconds(*median));
}

}  // namespace

void ImuNoiseOptions::declare(Options& options) {
  options.add(
      "imu-sigma", "GYRO,ACCEL", "Short for --gyro-sigma and --accel-sigma",
      [this](const Words& words) { parse_positive_pair(words[0], gyro_sigma, accel_sigma, false); }, nullptr);
  options.positive("gyro-sigma", "RAD/S", gyro_sigma, "Noise of one gyroscope sample");
  options.positive("accel-sigma", "M/S^2", accel_sigma, "Noise of one accelerometer sample");
  options.positive("gyro-noise-density", "RAD/S/SQRT(HZ)", gyro_density, "Instead of --gyro-sigma");
  options.positive("accel-noise-density", "M/S^2/SQRT(HZ)", accel_density, "Instead of --accel-sigma");
}

std::optional<double> ImuNoiseOptions::gyro(const std::vector<ImuSample>& imu) const {
  return sample_sigma("gyro", gyro_sigma, gyro_density, imu);
}

std::optional<double> ImuNoiseOptions::accel(const std::vector<ImuSample>& imu) const {
  return sample_sigma("accel", accel_sigma, accel_density, imu);
}

}  // namespace gptraj::cli
