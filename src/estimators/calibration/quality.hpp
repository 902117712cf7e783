#pragma once

#include "estimators/calibration/rig_guess.hpp"

namespace gptraj::detail {

/// Fills the result's `quality`, and each camera's coverage and overlaps.
void judge_recording(const CalibrationData& data, const RigGuess& guess, CalibrationResult& result);

}  // namespace gptraj::detail
