#include "gptraj/estimators/lidar.hpp"

#include <algorithm>

#include "estimators/checks.hpp"
#include "estimators/first_knots.hpp"
#include "estimators/lidar/log.hpp"
#include "estimators/lidar/tracker.hpp"
#include "estimators/undetermined.hpp"

namespace gptraj {
namespace {

using namespace std::chrono_literals;
using detail::Episodes;
using detail::LidarLog;

constexpr std::size_t kMostLidars = 16;
/// A sweep with fewer usable points says nothing.
constexpr std::size_t kFewestSweepPoints = 20;
/// The track is lost after this many updates in a row without a match, if they span this long.
constexpr int kMostMisses = 5;
constexpr Time kLongestMiss = 2s;
constexpr Time kLongestPause = 1h;
constexpr Time kAdaptEvery = 500ms;

}  // namespace

void LidarOptions::validate() const {
  EstimatorOptions::validate();
  if (!representation)
    throw InputError("lidar odometry cannot choose the representation: give so3xr3 or se3");
  detail::check_sigma("the lidar sigma", scans_sigma);
  detail::check_sigma("the gyroscope sigma", gyro_sigma);
  detail::check_sigma("the accelerometer sigma", accel_sigma);
  detail::check_range("the knot spacing", knot_spacing, 2e-3, 10.0);
  detail::check_range("the window", window, 1e-3, 60.0);
  detail::check_range("the resolution", resolution, 0.01, 10.0);
  detail::check_range("the largest range", max_range, 0.1, 1e4);
  detail::check_range("the least range", min_range, 0.0, max_range);
  detail::check_range("the most map points", static_cast<double>(max_map_points), 1e3, 1e9);
  if (T_lidar0_imu && !detail::is_sane(*T_lidar0_imu))
    throw InputError("the IMU's mounting is not a rigid transform");
}

class LidarOdometry::Engine {
 public:
  Engine(std::vector<LidarSetup> setups, LidarOptions options, const Cloud& map)
      : options_(std::move(options)), setups_(std::move(setups)), imu(options_) {
    options_.validate();
    options_.progress = nullptr;
    check_setups();
    logs.resize(setups_.size());
    const Eigen::Vector3d start = setups_.front().start.value_or(Pose{}).position;
    origin_ = {1024.0 * std::round(start.x() / 1024.0), 1024.0 * std::round(start.y() / 1024.0),
               1024.0 * std::round(start.z() / 1024.0)};
    for (const Eigen::Vector3d& point : map.points) {
      if (detail::is_sane(point)) given_map_.push_back(detail::small(point) - origin_);
    }
    if (given_map_.empty() && !map.points.empty()) throw InputError("the map has no finite point");
    mapping_ = given_map_.empty();
  }

  bool add(std::size_t lidar, const Scan& scan) {
    if (lidar >= logs.size()) throw InputError("there is no lidar " + std::to_string(lidar));
    detail::check_scan(scan);
    if (latest_ && std::abs(to_seconds(scan.time) - to_seconds(*latest_)) > to_seconds(kLongestPause)) {
      throw InputError("the scan of lidar " + std::to_string(lidar) + " at " + format_time(scan.time) +
                       " s lies hours from the one at " + format_time(*latest_) + " s");
    }
    if (lost_at_) return false;
    ++logs[lidar].track.scans;
    if (resolution_ == 0.0) choose_resolution(scan);
    detail::Sweep sweep = resolution_ == 0.0
                              ? detail::Sweep{}
                              : detail::make_sweep(lidar, scan, options_, resolution_, mapping_);
    if (sweep.to_match.size() < kFewestSweepPoints ||
        (tracker_ && sweep.last < tracker_->window.trajectory().start_time()))
      return false;
    note_arrival(sweep);

    const bool second = std::ranges::count(waiting_, lidar, &detail::Sweep::lidar) > 0;
    if (second) update();
    waiting_.push_back(std::move(sweep));
    if (waiting_.size() < logs.size()) return second;
    update();
    return true;
  }

  [[nodiscard]] bool lost() const { return lost_at_.has_value(); }

  [[nodiscard]] LidarResult result() const {
    LidarResult result{{},
                       lost_at_,
                       tracker_ ? imu.mounting(tracker_->window.problem) : std::nullopt,
                       resolution_,
                       summary_};
    result.summary.converged = good_until_ && !lost_at_;
    for (std::size_t i = 0; i < logs.size(); ++i) {
      result.lidars.push_back(logs[i].track);
      warn_of_lidar(i, result.summary.warnings);
    }
    warn_of_run(result.summary.warnings);
    if (tracker_) result.summary.residuals = tracker_->window.residuals();
    return result;
  }

  LidarResult finish() {
    if (!waiting_.empty()) update();
    if (!good_until_) {
      throw EstimationError(
          tracker_ ? "no scan matches the map: check the start pose, and that the map is in metres"
                   : "no scan has enough points within the range limits");
    }
    if (!lost_at_) tracker_->complete_map();
    LidarResult whole = result();
    for (std::size_t i = 0; i < logs.size(); ++i) {
      const Trajectory& window = logs[i].track.trajectory;
      detail::Stitcher all = logs[i].history.value_or(detail::Stitcher{});
      // Where the last scans did not match, the history runs on past the last that did.
      all.add(window, window.size() - 1);
      whole.lidars[i].trajectory = std::move(all).joined(window.model(), *good_until_);
    }
    return whole;
  }

  [[nodiscard]] Cloud map() const {
    Cloud cloud;
    for (const detail::Vec3& point : tracker_ ? tracker_->map.finest().points() : given_map_)
      cloud.points.push_back(eigen(point + origin_));
    return cloud;
  }

 private:
  void check_setups() const {
    if (setups_.empty() || setups_.size() > kMostLidars)
      throw InputError("there must be from 1 to 16 lidars");
    for (std::size_t i = 0; i < setups_.size(); ++i) {
      const auto& [start, mounting] = setups_[i];
      const std::string name = "lidar " + std::to_string(i);
      if ((start && !detail::is_sane(*start)) || (mounting && !detail::is_sane(*mounting)))
        throw InputError(name + ": its start or its mounting is not a rigid transform");
      if (i == 0 && mounting)
        throw InputError("the first lidar has no mounting: the others' are given in its frame");
      if (i > 0 && !start && !mounting)
        throw InputError(name + " needs a rough start pose, or a known mounting");
    }
  }

  void choose_resolution(const Scan& scan) {
    const double range = detail::typical_range(scan, options_);
    if (range > 0.0)
      resolution_ =
          options_.resolution.value_or(std::round(std::clamp(range / 30.0, 0.08, 0.5) * 100.0) / 100.0);
  }

  void note_arrival(const detail::Sweep& sweep) {
    LidarLog& log = logs[sweep.lidar];
    if (log.is_silence(sweep.first)) log.silences.add(*log.heard_until, sweep.first);
    if (log.heard_until && sweep.last > *log.heard_until) {
      const Time step = sweep.last - *log.heard_until;
      log.usual_step = log.usual_step == Time::max() || step < log.usual_step / 4
                           ? step
                           : log.usual_step + (std::min(step, 2 * log.usual_step) - log.usual_step) / 8;
    }
    log.heard_until = sweep.last;
    latest_ = std::max(sweep.last, latest_.value_or(sweep.last));
  }

  void start(const std::vector<detail::Sweep>& sweeps) {
    detail::MapPyramid pyramid(resolution_);
    if (!mapping_)
      pyramid = detail::MapPyramid::of(std::exchange(given_map_, {}), resolution_, !options_.resolution);
    resolution_ = pyramid.resolution();
    tracker_.emplace(setups_, origin_, sweeps, std::move(pyramid), options_, summary_);
    adapted_ = tracker_->window.trajectory().start_time();
  }

  /// Lets go of the knots that have left the window. The last update's sweeps stay, as the map waits for
  /// them.
  void retire(Time until) {
    const std::size_t count = logs.front().track.trajectory.knot_before(
        std::min(until - from_seconds(options_.window.value_or(tracker_->has_even_knots() ? 0.2 : 0.6)),
                 previous_first_));
    if (count == 0) return;
    tracker_->window.marginalize_before(logs.front().track.trajectory.times()[count]);
    for (LidarLog& log : logs) {
      if (log.history) log.history->add(log.track.trajectory, count);
      log.track.trajectory.drop_front(count);
    }
  }

  void update() {
    std::vector<detail::Sweep> sweeps = std::exchange(waiting_, {});
    if (lost_at_) return;
    const Time first = std::ranges::min_element(sweeps, {}, &detail::Sweep::first)->first;
    const Time last = std::ranges::max_element(sweeps, {}, &detail::Sweep::last)->last;
    tracker_ ? retire(last) : start(sweeps);
    std::vector<std::size_t> lidars(sweeps.size());
    std::ranges::transform(sweeps, lidars.begin(), &detail::Sweep::lidar);
    const std::vector<bool> used = tracker_->track(std::move(sweeps), imu);
    for (std::size_t i = 0; i < used.size(); ++i) logs[lidars[i]].track.tracked += used[i] ? 1 : 0;
    const bool matched = std::ranges::count(used, true) > 0;
    publish(last, matched);

    if (!matched) {
      if (misses_++ == 0) first_miss_ = first;
      if (misses_ >= kMostMisses && last - first_miss_ >= kLongestMiss)
        lost_at_ = good_until_.value_or(first_miss_);
      return;
    }
    detail::LidarWindow& window = tracker_->window;
    if (window.open_direction()) {
      open_.add(good_until_.value_or(first), last);
      open_direction_ = *window.open_direction();
    }
    misses_ = 0;
    good_until_ = last;
    previous_first_ = first;
    // A mounting on the move would pass for noise.
    if (last - adapted_ >= kAdaptEvery && std::ranges::none_of(window.mounts, &detail::Mount::is_loose)) {
      window.adapt(std::exp(-std::min(to_seconds(last - std::exchange(adapted_, last)), 0.5) / 5.0));
    }
    imu.observe({last, window.trajectory().at(last).pose()}, window.problem, window.tuning, summary_);
  }

  void publish(Time time, bool matched) {
    const detail::LidarWindow& window = tracker_->window;
    for (std::size_t i = 0; i < logs.size(); ++i) {
      LidarTrack& track = logs[i].track;
      track.trajectory = detail::shifted(window.trajectory(i), origin_);
      track.sigma = window.sigma(i);
      if (i == 0) track.T_lidar0_lidar.sigma.setZero();
      if (i == 0 || !matched) continue;
      track.T_lidar0_lidar = window.mounts[i - 1].estimate(window.problem);
      track.slips = window.mounts[i - 1].slips();
      if (logs[i].history) track.extrinsics.push_back({time, track.T_lidar0_lidar});
    }
  }

  void warn_of_lidar(std::size_t i, std::vector<std::string>& warnings) const {
    const LidarLog& log = logs[i];
    const std::string name = "lidar " + std::to_string(i);
    Episodes silences = log.silences;
    if (!lost_at_ && latest_ && log.is_silence(*latest_)) silences.add(*log.heard_until, *latest_);
    if (silences.count > 0)
      warnings.push_back(name + " is silent " + silences.text() + "; that gap is bridged");
    const std::size_t unused =
        log.track.scans - log.track.tracked - std::ranges::count(waiting_, i, &detail::Sweep::lidar);
    if (unused > 0)
      warnings.push_back(name + ": " + std::to_string(unused) + " of " + std::to_string(log.track.scans) +
                         " scans do not match the map, are empty or came too late, and are not used");
    for (const Slip& slip : log.track.slips) {
      warnings.push_back("the mounting of " + name + " slipped by " + detail::brief(slip.distance) +
                         " m and " + detail::brief(slip.angle * 57.29578) + " degrees at " +
                         format_time(slip.time) + " s");
    }
    const auto& sigma = log.track.T_lidar0_lidar.sigma;
    if (i > 0 && good_until_ && std::max(sigma.head<3>().norm(), sigma.tail<3>().norm()) > 0.05)
      warnings.push_back("the data do not determine the mounting of " + name + ": see its sigma");
  }

  void warn_of_run(std::vector<std::string>& warnings) const {
    if (open_.total > 300ms) {
      warnings.push_back("no surface holds the position along " + detail::direction_text(open_direction_) +
                         " of the world, as in a corridor, " + open_.text() +
                         "; the motion model carries it there");
    }
    if (imu.is_waiting() && good_until_)
      warnings.emplace_back(
          "the IMU is not used: its turns never matched the lidar's about two axes. Give its mounting, and "
          "check its clock");
    if (tracker_ && tracker_->map_was_cut)
      warnings.emplace_back("the map reached its most points, so its farthest parts were dropped");
    if (tracker_ && tracker_->ambiguous_at) {
      warnings.push_back("after the gap before " + format_time(*tracker_->ambiguous_at) +
                         " s the map fits in more than one place, as a symmetric room does; the one nearest "
                         "the motion so far is taken");
    }
    if (lost_at_)
      warnings.push_back("the track is lost at " + format_time(*lost_at_) +
                         " s: no scan after that matches the map");
  }

  LidarOptions options_;
  std::vector<LidarSetup> setups_;

 public:
  detail::Inertial imu;
  std::vector<LidarLog> logs;

 private:
  Summary summary_;
  detail::Vec3 origin_{};
  std::vector<detail::Vec3> given_map_;  ///< Until the first scan has set the resolution.
  bool mapping_ = true;
  double resolution_ = 0.0;
  std::optional<detail::Tracker> tracker_;
  std::vector<detail::Sweep> waiting_;
  std::optional<Time> latest_;
  std::optional<Time> good_until_;
  std::optional<Time> lost_at_;
  Time previous_first_ = Time::min();
  Time adapted_{};
  Time first_miss_{};
  int misses_ = 0;
  Episodes open_;
  detail::Vec3 open_direction_{};
};

LidarOdometry::LidarOdometry(std::vector<LidarSetup> lidars, LidarOptions options, const Cloud& map)
    : engine_(std::make_unique<Engine>(std::move(lidars), std::move(options), map)) {}
LidarOdometry::LidarOdometry(LidarOdometry&&) noexcept = default;
LidarOdometry& LidarOdometry::operator=(LidarOdometry&&) noexcept = default;
LidarOdometry::~LidarOdometry() = default;

bool LidarOdometry::add(std::size_t lidar, const Scan& scan) { return engine_->add(lidar, scan); }
void LidarOdometry::add(const ImuSample& sample) {
  if (!lost()) engine_->imu.add(sample);
}
bool LidarOdometry::lost() const { return engine_->lost(); }
LidarResult LidarOdometry::result() const { return engine_->result(); }
Cloud LidarOdometry::map() const { return engine_->map(); }
LidarResult LidarOdometry::finish() { return engine_->finish(); }

const Trajectory& LidarOdometry::trajectory(std::size_t lidar) const {
  if (lidar >= engine_->logs.size()) throw InputError("there is no lidar " + std::to_string(lidar));
  return engine_->logs[lidar].track.trajectory;
}

void LidarOdometry::keep_history() {
  for (LidarLog& log : engine_->logs) {
    if (!log.history) log.history.emplace();
  }
}

}  // namespace gptraj
