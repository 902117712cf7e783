#pragma once

#include <optional>
#include <string>

#include "gptraj/io/clouds.hpp"
#include "gptraj/lie/pose.hpp"
#include "options.hpp"

namespace gptraj::cli {

/// The options that give times to points that have none.
struct SweepOptions {
  bool times_from_azimuth = false;
  std::optional<double> period;
  Spin spin = Spin::kDetect;

  void declare(Options& options);
  /// `times` has an empty path where none is given.
  [[nodiscard]] ScanOptions with_times(const Source& times) const;
};

/// From "x y z qx qy qz qw", with blanks or commas. Empty for no text.
std::optional<Pose> parse_pose(const std::string& text);
std::string format_pose(const std::optional<Pose>& pose);

}  // namespace gptraj::cli
