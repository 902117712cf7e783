#include "estimators/lidar/lidar_window.hpp"

#include <algorithm>
#include <span>

#include "estimators/first_knots.hpp"
#include "estimators/lidar/point_poses.hpp"
#include "estimators/solving.hpp"
#include "gptraj/sensors/pose.hpp"

namespace gptraj::detail {
namespace {

constexpr double kFirstLidarSigma = 0.04;
/// The other lidars get their smoothness through the coupling. Their own priors must let a mounting jump.
constexpr double kFollowerJerk = 1e6;
/// With less than this share of all normals along it, a direction counts as open.
constexpr double kLeastSupport = 0.006;

/// The same motion at another point of the rigid body. Accelerations are left to the solver.
State carried_to(const State& state, const Pose& mounting) {
  const Rotation rotation = small(state.rotation);
  const Vec3 omega = small(state.angular_velocity);
  const Vec3 arm = small(mounting.position);
  const Rotation back = conjugate(small(mounting.rotation));
  return {eigen(rotation * small(mounting.rotation)),
          eigen(back * omega),
          eigen(back * small(state.angular_acceleration)),
          eigen(small(state.position) + rotation * arm),
          eigen(small(state.velocity) + rotation * cross(omega, arm)),
          state.acceleration};
}

}  // namespace

Eigen::Vector<double, 12> Stillness::residual(const State& state) const {
  Eigen::Vector<double, 12> error;
  const std::array rates{&state.angular_velocity, &state.angular_acceleration, &state.velocity,
                         &state.acceleration};
  for (std::size_t i = 0; i < 4; ++i) store(weights[i] * small(*rates[i]), error.data() + 3 * i);
  return error;
}

Eigen::Vector<double, 12> Stillness::linearize(const State& state, Jacobian<Stillness>& jacobian) const {
  for (int i = 0; i < 4; ++i) store(weights[i], &jacobian.matrix(3 * i, 3 * i), 12);
  return residual(state);
}

LidarWindow::LidarWindow(const std::vector<Pose>& starts, const std::vector<bool>& fixed, Time time,
                         bool anchored, const LidarOptions& options, Summary& summary)
    : tuning(motion_tuning(options)), options_(options), summary_(summary) {
  for (Tuning::Jerk& jerk : tuning.rotation_jerk) jerk.least = 10.0;
  for (Tuning::Jerk& jerk : tuning.translation_jerk) jerk.least = 3.0;
  for (std::size_t i = 0; i < starts.size(); ++i) {
    MotionModel model = first_model(options, 1000.0, 100.0);
    if (i > 0) model.rotation_jerk_psd = model.translation_jerk_psd = eigen(scalar_matrix(kFollowerJerk));
    Trajectory first(model);
    first.append(time, {.rotation = starts[i].rotation, .position = starts[i].position});
    const TrajectoryId id = problem.add_trajectory(std::move(first));
    lidars_.push_back(
        {&problem.add_sensor<PlaneModel>({.name = "lidar " + std::to_string(i),
                                          .sigma = {options.scans_sigma.value_or(kFirstLidarSigma)},
                                          .loss = {options.loss, 2.5},
                                          .trajectories = {id}})});
    if (!options.scans_sigma) tuning.noise.push_back({lidars_.back().sensor, 0, 0.005});
    if (i > 0) mounts.emplace_back(problem, id, starts[0].inverse() * starts[i], fixed[i]);
  }
  problem.add_sensor<PoseModel>({"start", {anchored ? 1e-5 : 0.3, anchored ? 1e-5 : 0.5}})
      .add(time, {starts[0]});
  stillness_ = &problem.add_sensor<Stillness>({"rates"});
  stillness_->add(time, {{scalar_matrix(1.0 / 3.0), scalar_matrix(1.0 / 10.0), scalar_matrix(1.0 / 10.0),
                          scalar_matrix(1.0 / 5.0)}});
}

void LidarWindow::append(Time time, const State& state) {
  const Time before = trajectory().end_time();
  problem.trajectory().append(time, state);
  for (std::size_t m = 0; m < mounts.size(); ++m) {
    problem.trajectory({static_cast<int>(m + 1)}).append(time, carried_to(state, mounts[m].at(problem)));
    mounts[m].couple(before, time);
  }
  // White jerk would carry an acceleration on for ever, and with nothing to hold it the rig would fly off.
  if (open_direction_)
    stillness_->add(time, {{Mat3{}, Mat3{}, Mat3{}, outer(3.0 * *open_direction_, *open_direction_)}});
}

void LidarWindow::extend(Time time, std::optional<Time> spacing, const Inertial& imu) {
  const Time known = trajectory().end_time();
  // A long gap needs no more knots than a short one.
  const Time step = spacing ? std::max(*spacing, (time - known) / 100) : time - known;
  while (trajectory().end_time() < time) {
    const Time from = trajectory().end_time();
    State state = trajectory().knots().back();
    // Accelerations hold for a moment, and velocities for a second or so.
    const double age = to_seconds(from + step - known);
    const double fading = age < 0.16 ? 1.0 : 0.0;
    state.angular_acceleration = eigen(fading * small(state.angular_acceleration));
    state.acceleration = eigen(fading * small(state.acceleration));
    if (age > 1.0)
      state.angular_velocity = eigen(std::exp(-to_seconds(step)) * small(state.angular_velocity));
    if (const auto rate = imu.rate(problem, from, from + step)) {
      state.angular_velocity = eigen(*rate);
      state.angular_acceleration = eigen(Vec3{});
    }
    const double turned = norm(small(state.angular_velocity)) * to_seconds(step);
    if (turned > 1.5) state.angular_velocity = eigen((1.5 / turned) * small(state.angular_velocity));
    append(from + step, propagate({}, state, to_seconds(step)));
  }
}

void LidarWindow::shift(Time from, Time time, const Pose& pose) {
  const Trajectory before = trajectory();
  const State pivot = before.at(time);
  const Vec3 turned = rotation_log(small(pose.rotation) * conjugate(small(pivot.rotation)));
  const Vec3 moved = small(pose.position) - small(pivot.position);
  const double span = to_seconds(time - from);
  for (std::size_t k = 0; k < before.size(); ++k) {
    if (before.times()[k] <= from && span > 0.0) continue;
    // The correction grows evenly up to `time`, so the rates change by a constant.
    const double share = span > 0.0 ? to_seconds(std::min(before.times()[k], time) - from) / span : 1.0;
    const double rate = span > 0.0 && before.times()[k] <= time ? 1.0 / span : 0.0;
    State state = before.knots()[k];
    const Rotation rotation = rotation_exp(share * turned) * small(state.rotation);
    state.rotation = eigen(rotation);
    state.position = eigen(small(state.position) + share * moved);
    state.angular_velocity = eigen(small(state.angular_velocity) + rate * (conjugate(rotation) * turned));
    state.velocity = eigen(small(state.velocity) + rate * moved);
    problem.trajectory().set_knot(k, state);
    for (std::size_t m = 0; m < mounts.size(); ++m)
      problem.trajectory({static_cast<int>(m + 1)}).set_knot(k, carried_to(state, mounts[m].at(problem)));
  }
}

/// Returns the root mean square of how far the new points have moved since the last call.
double LidarWindow::rematch(MapPyramid& map, double error) {
  const int level = map.level_for(error);
  const double stale = std::pow(0.4 * map.resolution() * std::pow(3.0, level), 2);
  double moved = 0.0;
  double count = 0.0;
  for (std::size_t i = 0; i < lidars_.size(); ++i) {
    Lidar& lidar = lidars_[i];
    const std::span points = std::span(lidar.points).subspan(lidar.settled);
    const auto update = [&](std::size_t j, const State& at) {
      Match& match = lidar.matches[lidar.settled + j];
      const Vec3 ray = small(at.rotation) * points[j].position;
      const Vec3 world = small(at.position) + ray;
      if (match.level >= 0) moved += dot(world - match.last, world - match.last);
      if (match.level != level || dot(world - match.at, world - match.at) >= stale)
        match = {.at = world, .level = level, .patch = map.match(world, level)};
      match.last = world;
      match.ray = ray;
    };
    for_each_pose(
        trajectory(i), points.size(), [&](std::size_t j) { return points[j].time; }, update);
    count += static_cast<double>(points.size());
  }
  return std::sqrt(moved / std::max(count, 1.0));
}

void LidarWindow::find_open_direction() {
  Mat3 support{};
  double count = 0.0;
  for (const Lidar& lidar : lidars_) {
    for (const Match& match : lidar.matches) {
      if (!match.patch || !match.patch->is_flat) continue;
      support = support + outer(match.patch->normal, match.patch->normal);
      ++count;
    }
  }
  const Axes axes = principal_axes(support);
  // Noise tilts every normal a little, so only those that really face the direction count.
  double facing = 0.0;
  for (const Lidar& lidar : lidars_) {
    for (const Match& match : lidar.matches)
      facing +=
          match.patch && match.patch->is_flat && std::abs(dot(match.patch->normal, axes.vectors[2])) > 0.6
              ? 1.0
              : 0.0;
  }
  open_direction_ = count > 50.0 && facing < kLeastSupport * count && axes.values.z < 0.03 * count
                        ? std::optional(axes.vectors[2])
                        : std::nullopt;
}

void LidarWindow::solve(double error, bool covariance) {
  for (std::size_t i = 0; i < lidars_.size(); ++i) {
    Lidar& lidar = lidars_[i];
    lidar.sensor->clear();
    for (std::size_t j = 0; j < lidar.points.size(); ++j) {
      const Match& match = lidar.matches[j];
      if (!match.patch || (!match.patch->is_flat && match.level == 0)) continue;
      Patch patch = *match.patch;
      // Along an open direction, the tilt of the normals would only pin the rig to where it was guessed to
      // be.
      if (open_direction_) {
        const double lean = dot(patch.normal, *open_direction_);
        patch = {patch.normal - lean * *open_direction_,
                 patch.offset + lean * dot(*open_direction_, match.at)};
      }
      // Noise lies along the beam. Left in the lever arm, it would favour turning the lidar until its beams
      // graze the surfaces. So the point is drawn onto the patch, and the plane moved by as much.
      const double depth = dot(patch.normal, match.ray);
      const double excess =
          std::clamp(patch.distance(match.last) * depth / (depth * depth + 1e-6), -0.2, 0.2);
      // A plane that is scaled down counts for less.
      const double weight = j < lidar.settled ? 1.0 : sigma(i) / std::max(sigma(i), error);
      lidar.sensor->add(lidar.points[j].time,
                        {eigen((1.0 - excess) * lidar.points[j].position), eigen(weight * patch.normal),
                         weight * (patch.offset + excess * depth)});
    }
  }
  // One step for each matching: the next matching changes the problem more than a second step would.
  solve_stage(problem, "", {.max_iterations = 1, .tolerance = 0.99, .covariance = covariance}, options_,
              summary_);
}

double LidarWindow::absorb(const std::vector<Sweep>& sweeps, double error, MapPyramid& map) {
  for (Lidar& lidar : lidars_) lidar.settled = lidar.points.size();
  for (const Sweep& sweep : sweeps) {
    Lidar& lidar = lidars_[sweep.lidar];
    std::copy_if(sweep.to_match.begin(), sweep.to_match.end(), std::back_inserter(lidar.points),
                 [&](const TimedPoint& p) { return p.time >= trajectory().start_time(); });
    lidar.matches.resize(lidar.points.size());
  }
  const double fine = std::min(map.resolution(), std::max(sigma(0), 0.3 * map.resolution()));
  double travelled = 0.0;
  error = std::max(error, fine);
  rematch(map, error);
  for (int round = 0; round < std::min(options_.max_iterations, 12); ++round) {
    solve(error, false);
    // Narrow down only as fast as the points come to rest.
    const double moved = rematch(map, std::max(fine, error / 3.0));
    travelled += moved;
    if (error <= 2.0 * fine && moved < 1.5 * fine) break;
    const double next = std::clamp(moved, std::max(fine, error / 3.0), std::max(error, map.resolution()));
    if (map.level_for(next) != map.level_for(std::max(fine, error / 3.0))) rematch(map, next);
    error = next;
  }
  if (map.level_for(error) > 0) rematch(map, fine);
  return travelled;
}

void LidarWindow::reject(std::optional<std::size_t> lidar) {
  for (std::size_t i = 0; i < lidars_.size(); ++i) {
    if (lidar && *lidar != i) continue;
    lidars_[i].points.resize(lidars_[i].settled);
    lidars_[i].matches.resize(lidars_[i].settled);
  }
}

void LidarWindow::conclude() {
  find_open_direction();
  solve(0.0, true);
  for (Mount& mount : mounts) {
    if (!mount.loosen_if_pulled(problem)) continue;
    solve(0.0, false);
    solve(0.0, true);
    mount.loosen_if_pulled(problem);
  }
  for (Mount& mount : mounts) mount.settle(problem);
}

std::vector<Residuals> LidarWindow::residuals() const {
  ResidualLog log = gone_;
  for (const Lidar& lidar : lidars_) log.add(problem, *lidar.sensor);
  if (imu_sensor != nullptr) log.add(problem, *imu_sensor);
  return log.residuals();
}

void LidarWindow::marginalize_before(Time time) {
  for (const Lidar& lidar : lidars_) gone_.add(problem, *lidar.sensor, time);
  if (imu_sensor != nullptr) gone_.add(problem, *imu_sensor, time);
  problem.marginalize_before(time);
  for (Lidar& lidar : lidars_) {
    std::size_t kept = 0;
    for (std::size_t j = 0; j < lidar.points.size(); ++j) {
      if (lidar.points[j].time < trajectory().start_time()) continue;
      lidar.points[kept] = lidar.points[j];
      lidar.matches[kept++] = lidar.matches[j];
    }
    lidar.points.resize(kept);
    lidar.matches.resize(kept);
    lidar.settled = kept;
  }
}

void LidarWindow::adapt(double memory) {
  if (!tuning.empty()) problem.adapt(tuning, memory, options_.threads);
}

}  // namespace gptraj::detail
