#pragma once

#include <memory>

#include "gptraj/sensors/scan.hpp"
#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj {

/// A scan's points in the lidar's frame at `scan.time`, as if all had been measured then.
Scan deskew(const Scan& scan, const Trajectory& trajectory, const Pose& T_body_lidar = {});

/// A scan's points in the trajectory's world frame.
Cloud to_world(const Scan& scan, const Trajectory& trajectory, const Pose& T_body_lidar = {});

namespace detail {
class CubeIndex;
}

/// Joins clouds, keeping the first point in each cube of a grid.
class CloudMerger {
 public:
  /// `resolution` is the cubes' side in metres, at least 0.001.
  explicit CloudMerger(double resolution);
  ~CloudMerger();

  /// Throws InputError past 100 million points.
  void add(const Cloud& cloud);
  [[nodiscard]] const Cloud& cloud() const { return cloud_; }

 private:
  double resolution_;
  Cloud cloud_;
  std::unique_ptr<detail::CubeIndex> cubes_;
};

}  // namespace gptraj
