#include <fmt/core.h>

#include "gptraj/estimators/deskew.hpp"
#include "report/sections.hpp"

namespace gptraj::report {
namespace {

void add_mounting_plots(std::size_t index, const LidarTrack& track, Time start, Section& section) {
  using detail::small;
  Plot position =
      time_plot(fmt::format("lidar {}: position in lidar 0", index), "change [mm]", {"x", "y", "z"});
  Plot rotation =
      time_plot(fmt::format("lidar {}: rotation about its own axes", index), "change [°]", {"x", "y", "z"});
  const Pose& last = track.T_lidar0_lidar.value;
  const std::size_t count = std::min(track.extrinsics.size(), kMostPoints);
  for (std::size_t k = 0; k < count; ++k) {
    const auto& [time, estimate] = track.extrinsics[k * track.extrinsics.size() / count];
    const Eigen::Vector3d turn =
        eigen(rotation_log(conjugate(small(last.rotation)) * small(estimate.value.rotation)));
    for (int axis = 0; axis < 3; ++axis) {
      position.series[axis].add(to_seconds(time - start),
                                1e3 * (estimate.value.position[axis] - last.position[axis]));
      position.series[axis].band.push_back(3e3 * estimate.sigma[3 + axis]);
      rotation.series[axis].add(to_seconds(time - start), kDegrees * turn[axis]);
      rotation.series[axis].band.push_back(3.0 * kDegrees * estimate.sigma[axis]);
    }
  }
  section.plots.insert(section.plots.end(), {position, rotation});
}

Section deskew_section(const Trajectory& trajectory, std::span<const Scan> scans) {
  Section section{"A scan before and after deskewing",
                  "The scans have no point times, so there is nothing to undo."};
  double largest = 0.0;
  for (const Scan& scan : scans) {
    if (scan.offsets.empty() || scan.time < trajectory.start_time() || scan.time > trajectory.end_time())
      continue;
    const std::vector<Eigen::Vector3d> moved = to_world(scan, trajectory).points;
    const Pose rigid = trajectory.at(scan.time).pose();
    Series before{"", Series::Style::kDots, 0};
    Series after{"", Series::Style::kDots, 2};
    double squares = 0.0;
    for (std::size_t i = 0; i < moved.size(); ++i) {
      const Eigen::Vector3d raw = rigid * Eigen::Vector3d(scan.points[i].cast<double>());
      before.add(raw.x(), raw.y());
      after.add(moved[i].x(), moved[i].y());
      squares += (raw - moved[i]).squaredNorm() / static_cast<double>(moved.size());
    }
    if (!(squares > largest)) continue;
    largest = squares;
    section.text =
        fmt::format("The scan at {:.1f} s, from above. Deskewing moves its points by {} RMS.",
                    to_seconds(scan.time - trajectory.start_time()), length_text(std::sqrt(squares)));
    section.plots = {{"As recorded", "x [m]", "y [m]", Plot::Axes::kEqual, {before}},
                     {"Deskewed", "x [m]", "y [m]", Plot::Axes::kEqual, {after}}};
  }
  return section;
}

}  // namespace

std::vector<Section> lidar_sections(const LidarResult& result, std::span<const Scan> scans) {
  const Trajectory& first = result.lidars.front().trajectory;
  Section mountings{"Mountings over time", "Against their final values, with bands of 3 σ."};
  for (std::size_t i = 1; i < result.lidars.size(); ++i)
    add_mounting_plots(i, result.lidars[i], first.start_time(), mountings);
  if (mountings.plots.empty()) return {deskew_section(first, scans)};
  return {mountings, deskew_section(first, scans)};
}

}  // namespace gptraj::report
