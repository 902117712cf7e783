#pragma once

#include <Eigen/Core>
#include <vector>

#include "gptraj/time.hpp"

namespace gptraj {

/// One sweep of a lidar. Each point is in the sensor's frame as it was when the point was measured.
struct Scan {
  Time time{};                          ///< The scan's stamp. Points may lie before it as well as after.
  std::vector<Eigen::Vector3f> points;  ///< In metres.
  std::vector<float> offsets;           ///< Each point's seconds from `time`; empty if instantaneous.
  std::vector<float> intensities;       ///< On the sensor's own scale; empty if it gives none.
};

/// Points in one fixed frame, such as a map. Doubles keep full accuracy in UTM or ECEF coordinates.
struct Cloud {
  std::vector<Eigen::Vector3d> points;  ///< In metres.
  std::vector<float> intensities;       ///< One for each point, or empty.
};

}  // namespace gptraj
