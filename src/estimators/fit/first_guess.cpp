#include "estimators/fit/first_guess.hpp"

#include <algorithm>
#include <numbers>

#include "estimators/checks.hpp"
#include "estimators/first_knots.hpp"
#include "estimators/fit/attitude.hpp"
#include "estimators/fit/snapshots.hpp"
#include "estimators/solving.hpp"

namespace gptraj::detail {
namespace {

/// An IMU that is turned further than this against the body cannot be taken as aligned with it.
constexpr double kMostMisalignment = 0.5;

/// Close enough to hold what the measurements can show of ordinary motion, and no closer.
double default_knot_spacing(const Survey& found) {
  if (found.imu_step > 0.0) return knot_spacing_for_imu(found.imu_step);
  return std::round(1e3 * (found.step > 0.1 ? found.step : std::clamp(2.0 * found.step, 0.05, 0.1))) / 1e3;
}

/// The noise that the bends of a sequence stand for. Motion bends it too, so this errs on the large side.
template <class Sample, class Difference>
double roughness(const std::vector<Sample>& samples, const Difference& difference) {
  std::vector<double> bends;
  for (std::size_t i = 2; i < samples.size(); i += 1 + samples.size() / 2000) {
    bends.push_back(
        norm(difference(samples[i - 1], samples[i]) - difference(samples[i - 2], samples[i - 1])));
  }
  return std::max(1e-4, bends.empty() ? 0.01 : sigma_of_bends(std::move(bends)));
}

FitNoise first_noise(const FitData& data, FitNoise noise, double scatter) {
  const auto fill = [](std::optional<double>& sigma, bool present, double guess) {
    sigma = present ? std::optional(sigma.value_or(guess)) : std::nullopt;
  };
  const bool poses = !data.poses.empty();
  fill(noise.pose_rotation, poses, roughness(data.poses, [](const auto& a, const auto& b) {
         return turn(small(a.pose.rotation), small(b.pose.rotation));
       }));
  fill(noise.pose_position, poses, roughness(data.poses, [](const auto& a, const auto& b) {
         return small(b.pose.position) - small(a.pose.position);
       }));
  fill(noise.position, !data.positions.empty(), roughness(data.positions, [](const auto& a, const auto& b) {
         return small(b.position) - small(a.position);
       }));
  fill(noise.range, !data.ranges.empty(), std::max(0.1, scatter));
  fill(noise.tdoa, !data.tdoa.empty(), std::max(0.1, scatter));
  fill(noise.plane, !data.planes.empty(), std::max(0.05, scatter));
  const auto [gyro, accel] = imu_roughness(data.imu);
  fill(noise.gyro, !data.imu.empty(), 2.0 * gyro);
  fill(noise.accel, !data.imu.empty(), 2.0 * accel);
  fill(noise.gyro_random_walk, !data.imu.empty(), 3e-4);
  fill(noise.accel_random_walk, !data.imu.empty(), 1e-2);
  return noise;
}

/// Drops the poses that lie far from the middle of their neighbours, compared with how far most do.
std::vector<PoseSample> without_strays(const std::vector<PoseSample>& poses) {
  if (poses.size() < 9) return poses;
  std::vector<std::array<double, 2>> errors;
  std::array<std::vector<double>, 2> sizes;
  for (std::size_t i = 0; i < poses.size(); ++i) {
    // Each pair of neighbours predicts the pose. The best prediction counts, since neighbours stray too.
    std::array best{HUGE_VAL, HUGE_VAL};
    for (const auto& [from, to] : {std::pair{-1, 1}, {-2, 2}, {-2, -1}, {1, 2}}) {
      if (i + from >= poses.size() || i + to >= poses.size()) continue;
      const PoseSample& a = poses[i + from];
      const PoseSample& b = poses[i + to];
      const double share =
          a.time == b.time ? 0.0 : to_seconds(poses[i].time - a.time) / to_seconds(b.time - a.time);
      const Rotation start = small(a.pose.rotation);
      best[0] = std::min(best[0], norm(turn(start * rotation_exp(share * turn(start, small(b.pose.rotation))),
                                            small(poses[i].pose.rotation))));
      best[1] = std::min(best[1], norm((1.0 - share) * small(a.pose.position) +
                                       share * small(b.pose.position) - small(poses[i].pose.position)));
    }
    errors.push_back(best);
    for (int part = 0; part < 2; ++part) sizes[part].push_back(best[part]);
  }
  const std::array limits{0.3 + 8.0 * median(sizes[0]), 0.2 + 8.0 * median(sizes[1])};
  std::vector<PoseSample> kept;
  for (std::size_t i = 0; i < poses.size(); ++i) {
    if (errors[i][0] <= limits[0] && errors[i][1] <= limits[1]) kept.push_back(poses[i]);
  }
  return kept.empty() ? poses : kept;
}

/// Snapshots, moved along to meet the poses, wherever the poses leave a long stretch uncovered.
void fill_in(std::vector<PoseSample>& path, const std::vector<PoseSample>& snapshots, bool turns) {
  constexpr Time kFar = std::chrono::seconds(1);
  std::vector<PoseSample> added;
  for (PoseSample snapshot : snapshots) {
    const auto next = std::partition_point(
        path.begin(), path.end(), [&](const PoseSample& s) { return s.time < snapshot.time - kFar; });
    if (next != path.end() && next->time <= snapshot.time + kFar) continue;
    if (!turns) snapshot.pose.rotation = pose_between(path, snapshot.time).rotation;
    added.push_back(snapshot);
  }
  const auto middle = path.insert(path.end(), added.begin(), added.end());
  std::inplace_merge(path.begin(), middle, path.end(),
                     [](const PoseSample& a, const PoseSample& b) { return a.time < b.time; });
}

/// Adopts the IMU's rotation against the body if the user asked for it, or if it plainly is not the identity.
void adopt_mounting(const Rotation& body_from_imu, bool reliable, const FitOptions& options, FitGuess& guess,
                    Summary& summary) {
  const double angle = norm(rotation_log(body_from_imu));
  guess.estimate_imu_mounting = options.estimate.imu_mounting;
  if (!options.estimate.imu_mounting && reliable && angle > kMostMisalignment) {
    guess.estimate_imu_mounting = true;
    summary.warnings.push_back("the IMU is turned about " +
                               brief(std::round(angle * 180.0 / std::numbers::pi)) +
                               " degrees against the body, so its mounting is estimated");
  }
  if (guess.estimate_imu_mounting && reliable) guess.imu_mounting.rotation = eigen(body_from_imu);
}

/// Adopts the IMU's clock offset if the user asked for it, or if it plainly is not zero.
void adopt_time_offset(double offset, bool plain, const FitOptions& options, FitGuess& guess,
                       Summary& summary) {
  guess.estimate_imu_time_offset = options.estimate.imu_time_offset || plain;
  if (guess.estimate_imu_time_offset) guess.imu_time_offset = offset;
  if (plain && !options.estimate.imu_time_offset) {
    summary.warnings.push_back("the IMU's clock is about " + brief(std::abs(offset)) + " s " +
                               (offset < 0.0 ? "ahead of" : "behind") +
                               " the other sensors', so its offset is estimated");
  }
}

/// For a path with true rotations: the IMU's clock and mounting from its gyroscope, and gravity from its
/// forces.
void place_imu_by_turns(const std::vector<PoseSample>& path, const FitData& data, const FitOptions& options,
                        FitGuess& guess, Summary& summary) {
  const GyroAlignment in_step = align_with_gyro(path, data.imu, 0.0, kNoRotation);
  const bool search = options.estimate.imu_time_offset || in_step.mismatch > 0.01;
  const GyroAlignment shifted =
      search ? align_with_gyro(path, data.imu, options.max_time_offset, kNoRotation) : in_step;
  const bool plain = shifted.axes > 0 && shifted.mismatch < 0.25 * in_step.mismatch &&
                     shifted.mismatch < 0.1 && std::abs(shifted.time_offset) > 0.02;
  adopt_time_offset(shifted.mismatch < 0.25 ? -shifted.time_offset : 0.0, plain, options, guess, summary);
  const GyroAlignment& alignment = guess.estimate_imu_time_offset ? shifted : in_step;
  const bool reliable = alignment.axes > 0 && alignment.mismatch < 0.25;
  adopt_mounting(conjugate(alignment.rotation), reliable, options, guess, summary);

  if (reliable && norm(alignment.gyro_bias) < 0.3) guess.gyro_bias = alignment.gyro_bias;

  std::vector<PoseSample> of_imu;
  for (const PoseSample& sample : path) {
    const Time time = sample.time - from_seconds(guess.imu_time_offset);
    if (data.imu.front().time <= time && time <= data.imu.back().time)
      of_imu.push_back({time, sample.pose * guess.imu_mounting});
  }
  const Vec3 down =
      of_imu.empty() ? Vec3{0, 0, -1} : gravity_along(of_imu, ImuIntegral(data.imu, guess.gyro_bias));
  guess.gravity_is_vertical = !(std::abs(down.z) < 0.995 * norm(down));
  guess.gravity =
      kStandardGravity * (guess.gravity_is_vertical ? Vec3{0, 0, std::copysign(1.0, down.z)} : unit(down));
}

/// For a path whose rotations are unknown or as rough as tags give them: those of the IMU take their place.
void turn_path_by_imu(std::vector<PoseSample>& path, bool path_turns, const FitData& data,
                      const FitOptions& options, const Survey& found, FitGuess& guess, Summary& summary) {
  const AttitudeOffset clock = find_attitude_offset(path, data.imu, options.max_time_offset);
  adopt_time_offset(clock.offset, clock.plain, options, guess, summary);
  const Attitude attitude = find_attitude(path, data.imu, from_seconds(guess.imu_time_offset));
  guess.gravity = attitude.gravity;
  guess.heading_is_plain =
      attitude.agreement > (found.last - found.first > std::chrono::seconds(15) ? 0.55 : 0.97);
  guess.gyro_bias = attitude.gyro_bias;
  if (attitude.gravity.z > 0.0)
    summary.notes.emplace_back("the world's z axis points down, by the IMU's accelerations");

  // The tags' line, or all of the body's axes, as the IMU sees them. A slight pull keeps the body upright.
  const Mat3 known = found.body_rank == 1 ? outer(found.tag_line, found.tag_line) : scalar_matrix(1.0);
  const Vec3 up = unit(-attitude.gravity);
  Mat3 correlation{};
  for (std::size_t i = 0; path_turns && i < path.size(); ++i) {
    const Rotation imu = small(attitude.poses[i].pose.rotation);
    correlation = correlation + known * matrix(conjugate(small(path[i].pose.rotation)) * imu) +
                  outer(Vec3{0, 0, 0.02}, conjugate(imu) * up);
  }
  const RotationFit mounting = fit_rotation(correlation);
  const double perfect = static_cast<double>(path.size()) * (found.body_rank == 1 ? 1.0 : 3.0);
  const Rotation& turned = mounting.rotation;
  const bool visible = found.body_rank != 1 || options.estimate.imu_mounting ||
                       norm(turned * found.tag_line - found.tag_line) > 2.0 * kMostMisalignment;
  adopt_mounting(turned,
                 path_turns && visible && attitude.agreement > 0.3 && mounting.agreement > 0.4 * perfect,
                 options, guess, summary);

  for (std::size_t i = 0; i < path.size(); ++i) {
    const Rotation rotation =
        small(attitude.poses[i].pose.rotation) * conjugate(small(guess.imu_mounting.rotation));
    const Vec3 arm = found.tags_in_use.empty() ? Vec3{} : tag_position(data, found.tags_in_use.front());
    if (!path_turns) path[i].pose.position = eigen(small(path[i].pose.position) - rotation * arm);
    path[i].pose.rotation = eigen(rotation);
  }
}

/// A fit of all but the IMU, which is smooth enough to match the IMU's accelerations with.
std::vector<PoseSample> path_without_imu(const FitData& data, const FitOptions& options, double& scatter) {
  FitOptions plain{
      {.loss = options.loss, .max_iterations = 8, .threads = options.threads, .progress = options.progress}};
  plain.estimate.range_bias = options.estimate.range_bias;
  const FitResult result = fit({.positions = data.positions,
                                .ranges = data.ranges,
                                .tdoa = data.tdoa,
                                .anchors = data.anchors,
                                .tags = data.tags},
                               plain);
  scatter = result.noise.range.value_or(result.noise.tdoa.value_or(0.0));
  const std::vector<Time> times =
      even_times(result.trajectory.start_time(), result.trajectory.end_time(), 0.05);
  std::vector<PoseSample> path;
  for (const State& state : result.trajectory.at(times)) path.push_back({times[path.size()], state.pose()});
  return path;
}

/// The IMU's readings as the body would have made them, on the body's clock.
std::vector<ImuSample> in_body_frame(std::vector<ImuSample> imu, const FitGuess& guess) {
  for (ImuSample& sample : imu) {
    sample.time += from_seconds(guess.imu_time_offset);
    sample.angular_velocity =
        eigen(small(guess.imu_mounting.rotation) * (small(sample.angular_velocity) - guess.gyro_bias));
  }
  return imu;
}

}  // namespace

FitGuess guess_fit(const FitData& data, const FitOptions& options, const Survey& found, Summary& summary) {
  const bool given = !data.initial.empty() || !data.poses.empty();
  std::vector<PoseSample> path = without_strays(data.initial.empty() ? data.poses : data.initial);
  const bool other_clues =
      !(data.positions.empty() && data.ranges.empty() && data.tdoa.empty() && data.planes.empty());
  const bool covered = given && std::max(path.front().time - found.first, found.last - path.back().time) <
                                    std::chrono::seconds(2);
  double scatter = 0.0;
  if (!given && !data.imu.empty() && data.planes.empty()) {
    path = path_without_imu(data, options, scatter);
  } else if (other_clues && !covered) {
    if (options.progress) options.progress("Finding a first path");
    const Snapshots snapshots = take_snapshots(data, found);
    scatter = snapshots.scatter;
    if (given) {
      fill_in(path, without_strays(snapshots.poses), !data.planes.empty());
    } else {
      path = without_strays(snapshots.poses);
    }
  }
  if (!found.has_orientation) {
    for (PoseSample& sample : path) sample.pose.rotation = eigen(kNoRotation);
  }

  FitGuess guess{.noise = first_noise(data, options.noise, scatter)};
  const bool initial_turns = std::any_of(data.initial.begin(), data.initial.end(),
                                         [](const PoseSample& s) { return s.pose.rotation.w() != 1.0; });
  if (!data.imu.empty() && (!data.poses.empty() || !data.planes.empty() || initial_turns)) {
    place_imu_by_turns(path, data, options, guess, summary);
  } else if (!data.imu.empty()) {
    turn_path_by_imu(path, !given && found.body_rank > 0, data, options, found, guess, summary);
  }

  summary.knot_spacing = options.knot_spacing.value_or(default_knot_spacing(found));
  const std::vector<Time> times = even_times(found.first, found.last, summary.knot_spacing);
  // Slow, sparse data have little jerk to show; a first guess that is too high would take many rounds to
  // fall.
  const double density = 100.0 * std::pow(std::min(1.0, 0.5 / summary.knot_spacing), 3);
  MotionModel model = first_model(options, density, density);
  if (!found.has_orientation) model.representation = Representation::kSO3xR3;
  if (data.imu.empty()) {
    guess.trajectory = trajectory_through(model, times, path, 0.15);
  } else {
    const std::vector<ImuSample> imu = in_body_frame(data.imu, guess);
    const ImuIntegral integral(imu);
    guess.trajectory = trajectory_through(model, times, path, 0.15, &integral);
  }
  return guess;
}

}  // namespace gptraj::detail
