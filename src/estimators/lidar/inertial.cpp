#include "estimators/lidar/inertial.hpp"

#include <algorithm>

#include "estimators/checks.hpp"
#include "estimators/first_knots.hpp"
#include "estimators/solving.hpp"

namespace gptraj::detail {
namespace {

/// How much of the past is kept for aligning the IMU, and how often that is tried.
constexpr Time kAlignmentMemory = std::chrono::seconds(20);
constexpr Time kAlignmentInterval = std::chrono::seconds(2);
constexpr double kLargestImuOffset = 0.3;

}  // namespace

void Inertial::add(const ImuSample& sample) {
  if (!is_sane(sample.angular_velocity) || !is_sane(sample.acceleration) ||
      (latest_ && sample.time < *latest_)) {
    throw InputError("the IMU sample at " + format_time(sample.time) +
                     " s is not finite, or is out of time order");
  }
  latest_ = sample.time;
  waiting_.push_back({sample.time + offset_, sample.angular_velocity, sample.acceleration});
}

bool Inertial::observe(const PoseSample& pose, Problem& problem, Tuning& tuning, Summary& summary) {
  if (!is_waiting()) return false;
  path_.push_back(pose);
  if (!next_attempt_) next_attempt_ = pose.time + kAlignmentInterval;
  if (pose.time < *next_attempt_) return false;
  next_attempt_ = pose.time + kAlignmentInterval;
  std::erase_if(path_, [&](const PoseSample& s) { return s.time < pose.time - kAlignmentMemory; });
  waiting_.erase(waiting_.begin(),
                 std::partition_point(waiting_.begin(), waiting_.end() - 1, [&](const ImuSample& s) {
                   return s.time < pose.time - kAlignmentMemory;
                 }));
  if (path_.size() < 10 || waiting_.size() < 20 || waiting_.back().time < path_[path_.size() / 2].time ||
      waiting_.front().time > path_[path_.size() / 2].time)
    return false;

  const Pose given = options_.T_lidar0_imu.value_or(Pose{});
  const GyroAlignment found =
      align_with_gyro(path_, waiting_, kLargestImuOffset, conjugate(small(given.rotation)));
  const bool agrees = found.axes > 0 && found.mismatch < 0.02;
  if (!(agrees && found.axes == 2) && !(options_.T_lidar0_imu && (agrees || found.axes == 0))) return false;
  if (agrees) offset_ = from_seconds(-found.time_offset);
  for (ImuSample& sample : waiting_) sample.time += offset_;
  join({agrees ? eigen(conjugate(found.rotation)) : given.rotation, given.position}, found.gyro_bias, problem,
       tuning);
  summary.notes.push_back("the IMU is used from " + format_time(pose.time) + " s on, with " +
                          brief(to_seconds(offset_)) + " s added to its stamps");
  return true;
}

void Inertial::join(const Pose& mounting, const Vec3& gyro_bias, Problem& problem, Tuning& tuning) {
  const auto each = [](double value) { return Vec3{value, value, value}; };
  for (PoseSample& sample : path_)
    sample.pose.rotation = eigen(small(sample.pose.rotation) * small(mounting.rotation));
  const Vec3 gravity =
      kStandardGravity *
      unit(gravity_along(std::exchange(path_, {}), ImuIntegral(waiting_, gyro_bias)) + Vec3{0, 0, -1e-9});
  gyro_bias_ = problem.add_parameter("gyroscope bias", eigen(gyro_bias));
  accel_bias_ = problem.add_parameter("accelerometer bias", eigen(Vec3{}));
  gravity_ = problem.add_parameter("gravity", eigen(gravity));
  mounting_ = problem.add_parameter("IMU mounting", mounting);
  problem.set_prior(gyro_bias_, eigen(gyro_bias), eigen(each(0.05)));
  problem.set_prior(accel_bias_, eigen(Vec3{}), eigen(each(0.3)));
  problem.set_prior(gravity_, eigen(gravity), eigen(each(1.0)));
  problem.set_prior(mounting_, mounting, stack(each(0.05), each(0.2)));
  problem.set_drift(gyro_bias_, 5e-4);
  problem.set_drift(accel_bias_, 2e-2);

  // The levels start high, so that the IMU gains weight only as it proves to agree.
  const auto [gyro, accel] = imu_roughness(waiting_);
  sensor_ = &problem.add_sensor<MountedImuModel>({"imu",
                                                  {options_.gyro_sigma.value_or(std::max(0.02, 3.0 * gyro)),
                                                   options_.accel_sigma.value_or(std::max(0.2, 3.0 * accel))},
                                                  imu_loss(options_)});
  if (!options_.gyro_sigma) tuning.noise.push_back({sensor_, 0, 1e-3});
  if (!options_.accel_sigma) tuning.noise.push_back({sensor_, 1, 1e-2});
}

void Inertial::feed(Problem& problem) {
  if (sensor_ == nullptr) return;
  const Trajectory& window = problem.trajectory();
  auto sample = waiting_.begin();
  for (; sample != waiting_.end() && sample->time <= window.end_time(); ++sample) {
    if (sample->time >= window.start_time())
      sensor_->add(sample->time, {sample->angular_velocity, sample->acceleration}, gyro_bias_, accel_bias_,
                   gravity_, mounting_);
  }
  waiting_.erase(waiting_.begin(), sample);
}

std::optional<Vec3> Inertial::rate(const Problem& problem, Time from, Time to) const {
  Vec3 sum{};
  double count = 0.0;
  auto sample = std::partition_point(waiting_.begin(), waiting_.end(),
                                     [&](const ImuSample& s) { return s.time < from; });
  for (; sensor_ != nullptr && sample != waiting_.end() && sample->time <= to; ++sample, ++count)
    sum = sum + small(sample->angular_velocity);
  if (count == 0.0) return std::nullopt;
  return small(problem.value(mounting_).rotation) * ((1.0 / count) * sum - small(problem.value(gyro_bias_)));
}

std::optional<Pose> Inertial::mounting(const Problem& problem) const {
  return sensor_ == nullptr ? std::nullopt : std::optional(problem.value(mounting_));
}

}  // namespace gptraj::detail
