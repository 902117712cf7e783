#pragma once

#include "estimator_command.hpp"
#include "gptraj/estimators/calibrate.hpp"

namespace gptraj::cli {

/// The result's entries of summary.json and its text, with `rig` as Kalibr's and basalt's files.
EstimatorOutput describe_calibration(const CalibrationResult& result, const Rig& rig);

/// The camera's model, intrinsics and size.
Json as_json(const Camera& camera);

}  // namespace gptraj::cli
