#pragma once

#include <vector>

#include "estimators/fit/survey.hpp"

namespace gptraj::detail {

/// Where a fit starts.
struct FitGuess {
  Trajectory trajectory;  ///< In the world's own coordinates.
  FitNoise noise;         ///< With a value for each stream that there is.
  Vec3 gyro_bias{};
  Vec3 gravity{};
  bool gravity_is_vertical = true;  ///< Whether it is taken along the world's z axis, not from the data.
  bool heading_is_plain = true;     ///< False where the accelerations hardly show which way an IMU faces.
  Pose imu_mounting;
  bool estimate_imu_mounting = false;
  double imu_time_offset = 0.0;
  bool estimate_imu_time_offset = false;
};

/// Adds to `summary` the knot spacing, and what it found that the user should know.
FitGuess guess_fit(const FitData& data, const FitOptions& options, const Survey& found, Summary& summary);

}  // namespace gptraj::detail
