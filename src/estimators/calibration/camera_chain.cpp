#include "estimators/calibration/camera_chain.hpp"

#include <algorithm>

#include "estimators/calibration/calibration_checks.hpp"
#include "estimators/first_knots.hpp"

namespace gptraj::detail {
namespace {

/// Images further apart than this say nothing of the motion between them.
constexpr double kLongestVideoStep = 0.26;

std::vector<PoseSample>::const_iterator first_from(const std::vector<PoseSample>& path, Time time) {
  return std::ranges::lower_bound(path, time, {}, &PoseSample::time);
}

std::optional<Pose> pose_on_path(const RigGuess& rig, Time time) {
  if (const std::optional<Time> shot = same_shot(rig, time)) return first_from(rig.path, *shot)->pose;
  const auto next = first_from(rig.path, time);
  if (rig.stills || next == rig.path.begin() || next == rig.path.end() ||
      to_seconds(next->time - next[-1].time) > kLongestVideoStep)
    return std::nullopt;
  return pose_between(rig.path, time);
}

/// The one that is nearest to the others, which wrong ones cannot move.
Pose most_typical(const std::vector<Pose>& poses) {
  const std::size_t stride = 1 + poses.size() / 60;
  return std::ranges::min(poses, {}, [&](const Pose& pose) {
    double sum = 0.0;
    for (std::size_t i = 0; i < poses.size(); i += stride)
      sum += norm(turn(small(pose.rotation), small(poses[i].rotation))) +
             norm(small(pose.position) - small(poses[i].position));
    return sum;
  });
}

/// Adds a camera's poses wherever the path has none.
void extend_path(RigGuess& rig, const CameraGuess& camera) {
  std::vector<PoseSample> more;
  for (std::size_t i = 0; i < camera.times.size(); ++i) {
    if (!pose_on_path(rig, camera.times[i]) && (more.empty() || more.back().time < camera.times[i]))
      more.push_back({camera.times[i], camera.poses[i].pose * camera.mounting.inverse()});
  }
  rig.path.insert(rig.path.end(), more.begin(), more.end());
  std::ranges::sort(rig.path, {}, &PoseSample::time);
}

bool attach(RigGuess& rig, CameraGuess& camera) {
  std::vector<Pose> mountings;
  for (std::size_t i = 0; i < camera.times.size(); ++i) {
    if (const std::optional<Pose> body = pose_on_path(rig, camera.times[i]))
      mountings.push_back(body->inverse() * camera.poses[i].pose);
  }
  if (mountings.size() < 2) return false;
  camera.mounting = most_typical(mountings);
  extend_path(rig, camera);
  return true;
}

}  // namespace

std::optional<Time> same_shot(const RigGuess& rig, Time time) {
  const Time slack = from_seconds(std::min(0.1 * rig.image_step, 0.05));
  const auto shot = first_from(rig.path, time - slack);
  return shot != rig.path.end() && shot->time <= time + slack ? std::optional(shot->time) : std::nullopt;
}

void chain_cameras(RigGuess& rig) {
  const std::vector<Time>& times = rig.cameras.front().times;
  std::vector<double> steps;
  for (std::size_t i = 1; i < times.size(); ++i) {
    if (times[i] > times[i - 1]) steps.push_back(to_seconds(times[i] - times[i - 1]));
  }
  if (steps.empty()) throw InputError("camera 0: all its images have the same time");
  rig.image_step = median(std::move(steps));
  rig.stills = rig.image_step > kLongestVideoStep;
  extend_path(rig, rig.cameras.front());
  std::vector<std::size_t> loose;
  for (std::size_t c = 1; c < rig.cameras.size(); ++c) loose.push_back(c);
  while (!loose.empty()) {
    if (std::erase_if(loose, [&](std::size_t c) { return attach(rig, rig.cameras[c]); }) > 0) continue;
    throw EstimationError(camera_name(loose.front()) +
                          " never sees the target at the same time as camera 0, or as one that does. Cameras "
                          "with no overlap, or on different clocks, need an IMU");
  }
}

}  // namespace gptraj::detail
