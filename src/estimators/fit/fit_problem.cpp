#include "estimators/fit/fit_problem.hpp"

#include <algorithm>
#include <utility>

#include "estimators/checks.hpp"
#include "estimators/first_knots.hpp"
#include "estimators/solving.hpp"

namespace gptraj::detail {
namespace {

// The σ of the priors that no option sets. They are wide, and only hold what the data leave open.
constexpr double kRangeBiasSigma = 0.5;
constexpr double kGyroBiasSigma = 0.1;
constexpr double kAccelBiasSigma = 0.5;
constexpr double kMountingRotationSigma = 0.5;
constexpr double kMountingPositionSigma = 0.3;
constexpr double kTimeOffsetSigma = 0.1;
/// Of gravity's components in m/s²: a surveyed frame is level to a few degrees, and any other is not known.
constexpr double kLevelGravitySigma = 0.5;
constexpr double kFreeGravitySigma = 2.0;
/// Gravity's norm varies by this much over the Earth.
constexpr double kGravityNormSigma = 0.02;

/// A body at rest may start to move at any moment, so a window's jerk densities must not follow it all the
/// way down.
constexpr double kLeastWindowJerk = 0.03;

struct GravityNorm {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kNothing;
  using Parameters = std::tuple<Eigen::Vector3d>;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& /*state*/, const Eigen::Vector3<T>& gravity) const {
    return Eigen::Vector<T, 1>(length(small(gravity)) - kStandardGravity);
  }
};

Eigen::Vector3d all(double value) { return {value, value, value}; }

/// The trajectory of a frame that is fixed to the moving one, read `lag` later. It is only a start.
Trajectory carried(const Trajectory& trajectory, const Pose& offset, Time lag) {
  Trajectory result(trajectory.model());
  for (const Time time : trajectory.times()) {
    State state = trajectory.at(std::clamp(time + lag, trajectory.start_time(), trajectory.end_time()));
    const Rotation rotation = small(state.rotation);
    const Vec3 arm = small(offset.position);
    const Vec3 omega = small(state.angular_velocity);
    state.position = eigen(small(state.position) + rotation * arm);
    state.velocity = eigen(small(state.velocity) + rotation * cross(omega, arm));
    state.angular_velocity = eigen(conjugate(small(offset.rotation)) * omega);
    state.angular_acceleration = eigen(conjugate(small(offset.rotation)) * small(state.angular_acceleration));
    state.rotation = eigen(rotation * small(offset.rotation));
    result.append(time, state);
  }
  return result;
}

}  // namespace

template <class Model>
Sensor<Model>* FitProblem::add_sensor(const std::string& name, std::size_t count, const FitNoise& noise,
                                      const Levels& levels, SensorOptions options) {
  if (count == 0) return nullptr;
  options.name = name;
  options.sigma.clear();
  for (const auto& level : levels) options.sigma.push_back(*(noise.*level.first));
  Sensor<Model>& sensor = problem.add_sensor<Model>(std::move(options));
  sensor.reserve(count);
  for (int group = 0; const auto& [member, least] : levels)
    levels_.push_back({member, &sensor, group++, least});
  marginalized_.push_back({name});
  return &sensor;
}

FitProblem::FitProblem(const FitData& data, const FitOptions& options, bool open_ended)
    : found(survey(data, options)), options_(options), open_ended_(open_ended) {
  if (data.imu.empty() && (options.estimate.imu_mounting || options.estimate.imu_time_offset)) {
    throw InputError("the IMU's mounting or time offset is to be estimated, but there is no IMU");
  }
  if (found.anchors_in_use.empty() &&
      (options.estimate.range_bias || options.estimate.anchors || options.estimate.tags)) {
    throw InputError(
        "range biases, tags or anchors are to be estimated, but there are no ranges and no TDoA");
  }
  FitGuess guess = guess_fit(data, options, found, summary);
  heading_is_plain = guess.heading_is_plain;
  if (guess.estimate_imu_mounting || guess.estimate_imu_time_offset) place_imu(data, guess);
  build(data, std::move(guess));
  warn_of_layout(data);
}

FitProblem::FitProblem(const FitData& data, FitOptions options, Survey surveyed, const FitGuess& guess)
    : found(std::move(surveyed)), options_(std::move(options)), open_ended_(false), placing_imu_(true) {
  build(data, guess);
}

// On the body's trajectory, the mounting and the clock would act through the angular acceleration and the
// jerk, whose estimates are mostly the IMU's own noise. That noise would pass for knowledge of them. On the
// IMU's trajectory they act through the pose and the velocity, so they are found there and then held.
void FitProblem::place_imu(const FitData& data, FitGuess& guess) {
  FitGuess of_imu = guess;
  of_imu.trajectory = carried(guess.trajectory, guess.imu_mounting, Time::zero());
  FitOptions options = options_;
  options.representation = guess.trajectory.model().representation;
  FitProblem placing(data, options, found, of_imu);
  placing.solve();
  summary.iterations += placing.summary.iterations;
  summary.solve_seconds += placing.summary.solve_seconds;
  const ImuParameters& imu = placing.imu_parameters_.value();
  warn_of_mounting(placing.problem, imu.mounting, "the IMU", "the body", 0.1, 0.1, summary.warnings);
  warn_of_scalar(placing.problem, imu.lag, {"the IMU's time offset", "", "s", 0.03}, summary.warnings);

  const FitResult result = placing.describe(placing.make_audit());
  placed_imu_ = result.imu.value();
  guess.noise = result.noise;
  guess.gyro_bias = small(placed_imu_->gyro_bias.value);
  guess.imu_mounting = placed_imu_->T_body_imu.value;
  guess.imu_time_offset = placed_imu_->time_offset.value;
  guess.trajectory = carried(placing.in_world(placing.problem.trajectory()), guess.imu_mounting.inverse(),
                             from_seconds(placing.problem.value(imu.lag)));
  // A window holds them from then on, so its opening stretch must be long enough to show them.
  heading_is_plain = heading_is_plain && found.last - found.first > std::chrono::seconds(15);
}

template <class Model>
Stream<Model> FitProblem::add_stream(const std::string& name, std::size_t count, const FitNoise& noise,
                                     const Levels& levels) {
  if (!placing_imu_) return {add_sensor<Model>(name, count, noise, levels, {})};
  return {nullptr,
          add_sensor<SeenFromImu<Model>>(name, count, noise, levels, {.time_offset = imu_parameters_->lag}),
          imu_parameters_->mounting};
}

void FitProblem::build(const FitData& data, FitGuess guess) {
  problem.add_trajectory(shifted(std::move(guess.trajectory), -found.origin));
  add_places(data);
  if (!data.imu.empty()) add_imu_parameters(guess);
  const FitNoise& noise = guess.noise;
  poses_ = add_stream<PoseModel>("poses", data.poses.size(), noise,
                                 {{&FitNoise::pose_rotation, 1e-6}, {&FitNoise::pose_position, 1e-6}});
  positions_ =
      add_stream<PositionModel>("positions", data.positions.size(), noise, {{&FitNoise::position, 1e-6}});
  ranges_ = add_stream<RangeModel>("ranges", data.ranges.size(), noise, {{&FitNoise::range, 1e-5}});
  tdoa_ = add_stream<TdoaModel>("tdoa", data.tdoa.size(), noise, {{&FitNoise::tdoa, 1e-5}});
  planes_ = add_stream<PlaneModel>("planes", data.planes.size(), noise, {{&FitNoise::plane, 1e-5}});
  if (!data.imu.empty()) add_imu(data, guess);

  const Trajectory& trajectory = problem.trajectory();
  std::size_t unused = 0;
  for_each_stream(data, [&](const char* /*name*/, const auto& samples) {
    for (const auto& sample : samples) {
      const Time time = time_of(sample);
      if (time < trajectory.start_time() || time > trajectory.end_time() || !add(sample)) ++unused;
    }
  });
  if (unused > 0 && !open_ended_)
    summary.notes.push_back(std::to_string(unused) +
                            " IMU samples lie beyond the other measurements, and are not used");
}

void FitProblem::add_places(const FitData& data) {
  body_origin_ = problem.add_parameter("the body's origin", all(0.0));
  problem.set_fixed(body_origin_);
  const auto in_use = [&](const std::vector<int>& used, std::size_t index) {
    return open_ended_ || std::binary_search(used.begin(), used.end(), static_cast<int>(index));
  };
  const auto add_place = [&](const std::string& kind, const Place& place, double sigma, bool estimated,
                             bool biased) {
    const std::string name = kind + " '" + place.id + "'";
    PlaceParameters added{place.id, problem.add_parameter(name, place.position),
                          problem.add_parameter(name + " bias", 0.0)};
    problem.set_prior(added.position, place.position, all(sigma));
    problem.set_prior(added.bias, 0.0, Tangent<double>(kRangeBiasSigma));
    problem.set_fixed(added.position, !estimated);
    problem.set_fixed(added.bias, !biased);
    return added;
  };
  for (std::size_t i = 0; i < data.anchors.size(); ++i) {
    const bool used = in_use(found.anchors_in_use, i);
    anchors_.push_back(add_place("anchor", {data.anchors[i].id, local(data.anchors[i].position)},
                                 options_.anchors_sigma, used && options_.estimate.anchors,
                                 used && options_.estimate.range_bias));
  }
  // An antenna delay that was never calibrated lengthens all ranges alike, and can pull the path far out of
  // the
  // anchors' plane. Like the noise level, it is found from the data unless the user describes the ranges.
  if (!data.ranges.empty() && !options_.estimate.range_bias && !options_.noise.range) {
    common_bias_ = anchors_.front().bias;
    problem.set_fixed(*common_bias_, false);
    for (PlaceParameters& anchor : anchors_) anchor.bias = *common_bias_;
  }
  tags_are_listed_ = !data.tags.empty() || options_.estimate.tags;
  const std::vector<Place> tags = data.tags.empty() ? std::vector<Place>{{"0"}} : data.tags;
  for (std::size_t i = 0; i < tags.size(); ++i) {
    // With no orientation a lever arm has no direction, and the trajectory is the tag's own.
    const Place tag = found.has_orientation ? tags[i] : Place{tags[i].id};
    tags_.push_back(add_place("tag", tag, options_.tags_sigma,
                              found.has_orientation && options_.estimate.tags && in_use(found.tags_in_use, i),
                              false));
  }
}

void FitProblem::add_imu_parameters(const FitGuess& guess) {
  const ImuParameters& imu =
      imu_parameters_.emplace(ImuParameters{problem.add_parameter("gyroscope bias", eigen(guess.gyro_bias)),
                                            problem.add_parameter("accelerometer bias", all(0.0)),
                                            problem.add_parameter("gravity", eigen(guess.gravity)),
                                            problem.add_parameter("IMU mounting", guess.imu_mounting),
                                            problem.add_parameter("IMU time offset", 0.0)});
  problem.set_drift(imu.gyro_bias, *guess.noise.gyro_random_walk);
  problem.set_drift(imu.accel_bias, *guess.noise.accel_random_walk);
  problem.set_prior(imu.gyro_bias, all(0.0), all(kGyroBiasSigma));
  problem.set_prior(imu.accel_bias, all(0.0), all(kAccelBiasSigma));
  problem.set_prior(imu.gravity, eigen(guess.gravity),
                    all(guess.gravity_is_vertical ? kLevelGravitySigma : kFreeGravitySigma));
  problem.set_prior(imu.mounting, guess.imu_mounting,
                    stack(small(all(kMountingRotationSigma)), small(all(kMountingPositionSigma))));
  problem.set_prior(imu.lag, 0.0, Tangent<double>(kTimeOffsetSigma));
  problem.set_fixed(imu.mounting, !(placing_imu_ && guess.estimate_imu_mounting));
  problem.set_fixed(imu.lag, !(placing_imu_ && guess.estimate_imu_time_offset));
  imu_shift_ = from_seconds(guess.imu_time_offset);
}

void FitProblem::add_imu(const FitData& data, const FitGuess& guess) {
  const Levels levels{{&FitNoise::gyro, 1e-6}, {&FitNoise::accel, 1e-5}};
  if (guess.estimate_imu_mounting && !placing_imu_) {
    mounted_imu_ = add_sensor<MountedImuModel>("imu", data.imu.size(), guess.noise, levels,
                                               {.loss = imu_loss(options_)});
  } else {
    imu_ = add_sensor<ImuModel>("imu", data.imu.size(), guess.noise, levels, {.loss = imu_loss(options_)});
  }
  problem.add_sensor<GravityNorm>({"gravity", {kGravityNormSigma}})
      .add(found.first, {}, imu_parameters_->gravity);
}

bool FitProblem::add(const PoseSample& sample) {
  return poses_.add(sample.time, {{sample.pose.rotation, local(sample.pose.position)}});
}

bool FitProblem::add(const PositionSample& sample) {
  return positions_.add(sample.time, {local(sample.position)}, body_origin_);
}

bool FitProblem::add(const ImuSample& sample) {
  if (!imu_parameters_) return false;
  const auto& [gyro_bias, accel_bias, gravity, mounting, lag] = *imu_parameters_;
  if (imu_ != nullptr) {
    imu_->add(time_of(sample), {sample.angular_velocity, sample.acceleration}, gyro_bias, accel_bias,
              gravity);
  } else {
    mounted_imu_->add(time_of(sample), {sample.angular_velocity, sample.acceleration}, gyro_bias, accel_bias,
                      gravity, mounting);
  }
  return true;
}

bool FitProblem::add(const RangeSample& sample) {
  const PlaceParameters& anchor = anchors_[sample.anchor];
  return ranges_.add(sample.time, {sample.range}, tags_[sample.tag].position, anchor.position, anchor.bias);
}

bool FitProblem::add(const TdoaSample& sample) {
  const PlaceParameters& a = anchors_[sample.anchor_a];
  const PlaceParameters& b = anchors_[sample.anchor_b];
  return tdoa_.add(sample.time, {sample.tdoa}, tags_[sample.tag].position, a.position, b.position, a.bias,
                   b.bias);
}

bool FitProblem::add(const PlaneSample& sample) {
  return planes_.add(sample.time,
                     {sample.point, sample.normal, sample.offset + dot(small(sample.normal), found.origin)});
}

Tuning FitProblem::tuning() const {
  Tuning tuning = motion_tuning(options_);
  if (!found.has_orientation) {
    tuning.rotation_jerk.clear();
    tuning.representation = false;
  }
  for (auto* densities : {&tuning.rotation_jerk, &tuning.translation_jerk}) {
    if (open_ended_ && !densities->empty())
      densities->front().least = kLeastWindowJerk * std::pow(std::min(1.0, 0.5 / summary.knot_spacing), 5);
  }
  for (const NoiseLevel& level : levels_) {
    if (!(options_.noise.*level.member)) tuning.noise.push_back({level.sensor, level.group, level.least});
  }
  // Unbounded, the biases would stand in for motion that is rougher than white jerk. No real IMU drifts
  // faster.
  if (imu_parameters_ && !options_.noise.gyro_random_walk)
    tuning.drift.push_back({imu_parameters_->gyro_bias, 1e-5, 1e-3});
  if (imu_parameters_ && !options_.noise.accel_random_walk)
    tuning.drift.push_back({imu_parameters_->accel_bias, 1e-4, 2e-2});
  return tuning;
}

void FitProblem::set_losses(LossKind kind) {
  for (const NoiseLevel& level : levels_) {
    if (level.sensor != imu_ && level.sensor != mounted_imu_) level.sensor->set_loss({kind});
  }
}

bool FitProblem::halve_knot_spacing() {
  // An IMU's vibration would fill any number of knots, and says nothing of the path.
  if (options_.knot_spacing || imu_parameters_ || last_solve_.knot_saturation < 0.6 ||
      summary.knot_spacing < 3.0 * found.step || summary.knot_spacing < 0.01) {
    return false;
  }
  summary.knot_spacing /= 2.0;
  const std::vector<Time> times = even_times(found.first, found.last, summary.knot_spacing);
  const std::vector<State> states = problem.trajectory().at(times);
  Trajectory finer(problem.trajectory().model());
  for (std::size_t k = 0; k < times.size(); ++k) finer.append(times[k], states[k]);
  problem.trajectory() = std::move(finer);
  return true;
}

// Far from the optimum, Cauchy's loss would let go of good measurements too.
void FitProblem::approach(const std::string& stage, int iterations) {
  if (options_.loss == LossKind::kCauchy) {
    set_losses(LossKind::kHuber);
    solve_stage(problem, stage, {.max_iterations = iterations, .tolerance = 0.05}, options_, summary);
  }
  set_losses(options_.loss);
}

bool FitProblem::drop_common_bias() {
  if (!common_bias_) return false;
  const auto [bias, sigma] = estimate_of(problem, *common_bias_);
  // One within the noise may as well be the anchors' own biases, which a common one would misread.
  const bool evident =
      std::abs(bias) >
      std::max(last_solve_.sensors[(poses_ ? 1 : 0) + (positions_ ? 1 : 0)].sigma.front(), 5.0 * sigma);
  // A window may yet learn what its opening stretch leaves open.
  if (evident || (open_ended_ && sigma > 0.01)) return false;
  problem.set_value(*common_bias_, 0.0);
  problem.set_fixed(*std::exchange(common_bias_, std::nullopt));
  return true;
}

void FitProblem::solve() {
  approach("Approach", 10);
  SolveOptions solver{
      .max_iterations = options_.max_iterations, .tolerance = 1e-5, .tuning = tuning(), .covariance = true};
  do {
    last_solve_ = solve_stage(problem, "Fit", solver, options_, summary);
    solver.tuning.representation = false;
  } while (halve_knot_spacing());
  if (drop_common_bias())
    last_solve_ = solve_stage(
        problem, "Fit", {.max_iterations = options_.max_iterations, .tolerance = 1e-5, .covariance = true},
        options_, summary);
}

void FitProblem::follow() {
  const auto outliers = [&] {
    std::size_t count = 0;
    for (const SensorSummary& sensor : last_solve_.sensors) count += sensor.outliers;
    return count;
  };
  // A step that promises so little is all but linear, and later updates go over the same knots again.
  const SolveOptions solver{.max_iterations = options_.max_iterations, .tolerance = 0.03, .covariance = true};
  const std::size_t before = outliers();
  approach("", 1);
  last_solve_ = solve_stage(problem, "", solver, options_, summary);
  if (options_.loss != LossKind::kCauchy || outliers() <= before + before / 4) return;
  approach("", 10);
  last_solve_ = solve_stage(problem, "", solver, options_, summary);
}

void FitProblem::log_residuals(ResidualLog& log, std::optional<Time> before) const {
  for (const NoiseLevel& level : levels_) {
    if (level.group == 0) log.add(problem, *level.sensor, before);
  }
}

void FitProblem::marginalize_before(Time time) {
  log_residuals(gone_, time);
  const std::vector<SensorSummary> gone = problem.marginalize_before(time);
  for (std::size_t s = 0; s < marginalized_.size(); ++s) {
    marginalized_[s].used += gone[s].measurements;
    marginalized_[s].outliers += gone[s].outliers;
  }
}

Vec3 FitProblem::body_rate(const ImuSample& sample) const {
  return small(problem.value(imu_parameters_->mounting).rotation) *
         (small(sample.angular_velocity) - small(problem.value(imu_parameters_->gyro_bias)));
}

Trajectory FitProblem::in_world(Trajectory trajectory) const {
  return shifted(std::move(trajectory), found.origin);
}

}  // namespace gptraj::detail
