#pragma once

#include <vector>

#include "estimators/numerics.hpp"
#include "gptraj/estimators/lidar.hpp"

namespace gptraj::detail {

struct TimedPoint {
  Time time;
  Vec3 position;  ///< In the lidar's frame at that time.
};

/// A scan, cut down to what the odometry needs. Both lists are in time order.
struct Sweep {
  std::size_t lidar = 0;
  Time first{};
  Time last{};
  std::vector<TimedPoint> to_match;  ///< Spread evenly over the surfaces.
  std::vector<TimedPoint> to_map;    ///< Denser, and only where a map is being built.
};

/// Throws InputError for a scan whose offsets do not go with its points.
void check_scan(const Scan& scan);

/// The median range of a scan's usable points, or zero if it has none.
double typical_range(const Scan& scan, const LidarOptions& options);

/// Drops the points that are out of range or not finite, and thins the rest.
Sweep make_sweep(std::size_t lidar, const Scan& scan, const LidarOptions& options, double resolution,
                 bool for_map);

/// Where points were in the world.
std::vector<Vec3> place_points(const std::vector<TimedPoint>& points, const Trajectory& trajectory);

}  // namespace gptraj::detail
