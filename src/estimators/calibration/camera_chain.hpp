#pragma once

#include "estimators/calibration/rig_guess.hpp"

namespace gptraj::detail {

/// With no IMU: sets the path, as that of camera 0, and each mounting from the times at which cameras see the
/// target together. Throws EstimationError for a camera that cannot be reached so.
void chain_cameras(RigGuess& rig);

/// The time of the path's pose that was taken together with an image stamped `time`, if there is one.
std::optional<Time> same_shot(const RigGuess& rig, Time time);

}  // namespace gptraj::detail
