#include "estimators/calibration/rig_guess.hpp"

#include <algorithm>

#include "estimators/calibration/calibration_checks.hpp"
#include "estimators/calibration/camera_chain.hpp"
#include "estimators/calibration/lens_guess.hpp"
#include "estimators/checks.hpp"
#include "estimators/first_knots.hpp"
#include "gptraj/sensors/lenses.hpp"
#include "solver/kernels/parallel.hpp"

namespace gptraj::detail {
namespace {

constexpr std::size_t kFewestImages = 10;
constexpr std::size_t kFewestImagesAlone = 3;

CameraGuess locate_images(const Camera& camera, const CameraRecording& recording,
                          const std::vector<Eigen::Vector3d>& target, int threads,
                          std::vector<double>& sigmas) {
  std::vector<std::optional<CameraPose>> found(recording.frames.size());
  parallel_for(found.size(), thread_count(threads),
               [&](std::size_t i) { found[i] = locate_camera(camera, target, recording.frames[i]); });
  CameraGuess guess{camera};
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (!found[i]) continue;
    guess.times.push_back(recording.frames[i].time);
    guess.poses.push_back(found[i]->model);
    sigmas.push_back(found[i]->sigma);
  }
  return guess;
}

/// Sets a camera's mounting and clock offset from the gyroscope, and returns the gyroscope's bias.
Vec3 align_camera(const std::string& name, const CameraRecording& recording,
                  const std::vector<ImuSample>& imu, double max_offset, CameraGuess& guess,
                  std::vector<std::string>& warnings) {
  std::vector<PoseSample> poses;
  for (std::size_t i = 0; i < guess.times.size(); ++i) poses.push_back({guess.times[i], guess.poses[i].pose});
  std::optional<Rotation> given;
  if (recording.T_imu_cam) given = small(recording.T_imu_cam->rotation);
  const GyroAlignment alignment = align_with_gyro(poses, imu, max_offset, given);
  if (alignment.axes > 0 && alignment.mismatch > 0.25) {
    throw EstimationError(
        name + " does not turn as the gyroscope does, at any clock offset within " + brief(max_offset) +
        " s. Check that they were recorded together, the gyroscope's unit, and the largest time offset");
  }
  if (alignment.axes < 2) {
    warnings.push_back(
        name + (alignment.axes == 0 ? " hardly turns" : " turns about one axis only") +
        ", so its mounting is poorly determined: record again, turning the rig about all three axes");
  }
  guess.mounting = {eigen(alignment.rotation), recording.T_imu_cam.value_or(Pose{}).position};
  guess.time_offset = alignment.time_offset;
  return alignment.gyro_bias;
}

/// Adds a camera's poses, as the IMU's, wherever the path has none nearby. Where it has, they tell how far
/// this camera sits from those before it.
void merge_into_path(CameraGuess& guess, const ImuIntegral& imu, std::vector<PoseSample>& path) {
  constexpr Time kNearby = std::chrono::milliseconds(100);
  std::array<std::vector<double>, 3> arms;
  std::vector<std::pair<Time, Pose>> alone;
  for (std::size_t i = 0; i < guess.times.size(); ++i) {
    const Time time = guess.times[i] + from_seconds(guess.time_offset);
    if (!imu.covers(time)) continue;
    const auto next = std::partition_point(path.begin(), path.end(),
                                           [&](const PoseSample& s) { return s.time < time - kNearby; });
    if (next == path.end() || next->time > time + kNearby) {
      alone.emplace_back(time, guess.poses[i].pose);
      continue;
    }
    const Eigen::Vector3d arm = pose_between(path, time, &imu).inverse() * guess.poses[i].pose.position;
    for (int axis = 0; axis < 3; ++axis) arms[axis].push_back(arm[axis]);
  }
  if (!arms[0].empty())
    guess.mounting.position = Eigen::Vector3d(median(arms[0]), median(arms[1]), median(arms[2]));
  for (const auto& [time, pose] : alone) path.push_back({time, pose * guess.mounting.inverse()});
  std::stable_sort(path.begin(), path.end(),
                   [](const PoseSample& a, const PoseSample& b) { return a.time < b.time; });
}

}  // namespace

RigGuess guess_rig(const CalibrationData& data, const CalibrationOptions& options, Summary& summary) {
  const std::size_t fewest = data.imu.empty() ? kFewestImagesAlone : kFewestImages;
  RigGuess rig;
  std::vector<double> sigmas;
  for (std::size_t c = 0; c < data.cameras.size(); ++c) {
    const CameraRecording& recording = data.cameras[c];
    Camera camera = recording.camera;
    if (camera.intrinsics.empty()) {
      if (options.progress) options.progress("Finding the intrinsics of " + camera_name(c));
      camera = guess_lens(camera_name(c), recording, data.target, options.threads);
      if (recording.choose_model)
        summary.notes.push_back(camera_name(c) + ": of the radtan and equidistant models, " +
                                name_of(camera.model) + " fits best");
    }
    if (options.progress)
      options.progress("Locating " + camera_name(c) + " in " + std::to_string(recording.frames.size()) +
                       " images");
    CameraGuess& guess =
        rig.cameras.emplace_back(locate_images(camera, recording, data.target, options.threads, sigmas));
    if (guess.times.size() < fewest) {
      throw EstimationError(
          camera_name(c) + ": only " + std::to_string(guess.times.size()) + " of its " +
          std::to_string(recording.frames.size()) + " images give a pose, and " + std::to_string(fewest) +
          " are needed. Check its intrinsics, and that the corners are in the target's order");
    }
    if (data.imu.empty()) continue;
    const Vec3 bias =
        align_camera(camera_name(c), recording, data.imu, options.max_time_offset, guess, summary.warnings);
    if (c == 0) rig.gyro_bias = bias;
  }
  rig.camera_sigma = std::max(1e-4, median(sigmas));
  if (data.imu.empty()) {
    chain_cameras(rig);
    return rig;
  }

  const ImuIntegral imu(data.imu, rig.gyro_bias);
  for (CameraGuess& guess : rig.cameras) merge_into_path(guess, imu, rig.path);
  if (rig.path.size() < kFewestImages || rig.path.front().time == rig.path.back().time) {
    throw EstimationError("only " + std::to_string(rig.path.size()) +
                          " images show the target while the IMU runs, " +
                          span_text(data.imu.front().time, data.imu.back().time));
  }
  return rig;
}

}  // namespace gptraj::detail
