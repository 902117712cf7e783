#pragma once

#include <optional>
#include <vector>

#include "gptraj/sensors/scan.hpp"
#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj::detail {

/// Calls place(i, pose) for each of `count` points, with the pose at time_of(i).
template <class TimeOf, class Place>
void for_each_pose(const Trajectory& trajectory, std::size_t count, const TimeOf& time_of,
                   const Place& place) {
  Segment segment;
  std::size_t knot = trajectory.size();
  State state;
  std::optional<Time> posed;
  const std::vector<Time>& times = trajectory.times();
  for (std::size_t i = 0; i < count; ++i) {
    const Time time = time_of(i);
    if (time != posed) {
      if (knot == times.size() || (time < times[knot] && knot > 0) ||
          (knot + 1 < times.size() && time >= times[knot + 1])) {
        knot = trajectory.knot_before(time);
        const State& a = trajectory.knots()[knot];
        segment = knot + 1 == times.size() ? Segment(trajectory.model(), a)
                                           : Segment(trajectory.model(), a, trajectory.knots()[knot + 1],
                                                     to_seconds(times[knot + 1] - times[knot]));
      }
      const double tau = to_seconds(time - times[knot]);
      displace<0>(segment.representation, segment.origin, segment.local<0>(tau, segment.weights<0>(tau)),
                  state);
      posed = time;
    }
    place(i, state);
  }
}

inline Time time_of_point(const Scan& scan, std::size_t i) {
  return scan.offsets.empty() ? scan.time
                              : scan.time + Time(static_cast<std::int64_t>(1e9 * scan.offsets[i]));
}

inline Vec3 point_of(const Scan& scan, std::size_t i) {
  return {scan.points[i].x(), scan.points[i].y(), scan.points[i].z()};
}

}  // namespace gptraj::detail
