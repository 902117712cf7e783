#pragma once

#include <array>

#include "gptraj/trajectory/detail/segment.hpp"
#include "solver/kernels/dense.hpp"

// What Probe<0> does for one instant, for many at once with one in each lane of a vector.

namespace gptraj::detail {

/// A multiple of every vector's width.
inline constexpr int kPoseBatch = 48;
/// Entries past those in use are read too, and must be finite.
using PoseBatch = std::array<double, kPoseBatch>;

/// Sets the rotation and the position of `count` states.
void locate_poses(const Segment& segment, const PoseBatch& taus, int count, State* states);

/// Gradients by the rotation and then the position, each at its own instant.
struct PoseGradients {
  PoseBatch taus{};
  std::array<PoseBatch, 6> entries{};
};

/// Writes each gradient into a column of `rows`: 18 entries by y from `knot` on, and 18 by e from
/// `innovation`.
void pull_back_poses(const Segment& segment, const PoseGradients& gradients, View rows, int knot,
                     int innovation);

}  // namespace gptraj::detail
