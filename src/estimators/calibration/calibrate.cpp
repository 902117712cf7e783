#include "gptraj/estimators/calibrate.hpp"

#include <algorithm>
#include <numbers>

#include "estimators/calibration/calibration_checks.hpp"
#include "estimators/calibration/camera_chain.hpp"
#include "estimators/calibration/corner_sensor.hpp"
#include "estimators/calibration/quality.hpp"
#include "estimators/calibration/rig_imu.hpp"
#include "estimators/checks.hpp"
#include "estimators/first_knots.hpp"
#include "estimators/residual_log.hpp"
#include "estimators/solving.hpp"
#include "estimators/undetermined.hpp"
#include "gptraj/sensors/lenses.hpp"

namespace gptraj {
namespace {

using detail::camera_name;
using detail::spans;

/// `result_` holds the values from which each stage starts, and receives those at which it ends.
class Calibration {
 public:
  Calibration(const CalibrationData& data, const CalibrationOptions& options)
      : data_(data), options_(options), has_imu_(!data.imu.empty()) {
    guess_ = detail::guess_rig(data, options, result_.summary);
    if (guess_.stills && options.estimate.line_delay)
      throw InputError("the line delay needs video or an IMU, and these are separate pictures");
    result_.camera_sigma = options.camera_sigma.value_or(guess_.camera_sigma);
    for (const detail::CameraGuess& camera : guess_.cameras)
      result_.cameras.push_back({.camera = camera.camera,
                                 .T_imu_cam = {camera.mounting, Tangent<Pose>::Zero()},
                                 .time_offset = {camera.time_offset}});
    result_.gyro_bias = result_.accel_bias =
        result_.gravity = {Eigen::Vector3d::Zero(), Eigen::Vector3d::Zero()};
    result_.gyro_scale = {data.gyro_scale, Eigen::Matrix3d::Zero()};
    result_.accel_scale = {data.accel_scale, Eigen::Matrix3d::Zero()};
    has_imu_ ? start_with_imu() : start_without_imu();
  }

  CalibrationResult run() && {
    // Most of the way is covered with one pose for each image; the corners themselves only finish.
    if (!guess_.stills) solve_poses();
    solve_corners();
    detail::judge_recording(data_, guess_, result_);
    return std::move(result_);
  }

 private:
  [[nodiscard]] Trajectory along_path(const detail::ImuIntegral* imu) const {
    const auto times =
        detail::even_times(guess_.path.front().time, guess_.path.back().time, result_.summary.knot_spacing);
    return trajectory_through(detail::first_model(options_, 100.0, 10.0), times, guess_.path, 0.05, imu);
  }

  void start_with_imu() {
    const auto [gyro_noise, accel_noise] = detail::imu_roughness(data_.imu);
    result_.gyro_sigma = options_.gyro_sigma.value_or(gyro_noise);
    result_.accel_sigma = options_.accel_sigma.value_or(accel_noise);
    result_.imu_rate = static_cast<double>(data_.imu.size() - 1) /
                       to_seconds(data_.imu.back().time - data_.imu.front().time);
    result_.summary.knot_spacing =
        options_.knot_spacing.value_or(detail::knot_spacing_for_imu(1.0 / result_.imu_rate));
    const detail::ImuIntegral imu(data_.imu, guess_.gyro_bias);
    result_.trajectory = along_path(&imu);
    result_.gyro_bias.value = eigen(guess_.gyro_bias);
    result_.gravity.value = eigen(gravity_along(guess_.path, imu));
  }

  void start_without_imu() {
    result_.summary.knot_spacing =
        guess_.stills ? guess_.image_step : options_.knot_spacing.value_or(std::max(0.02, guess_.image_step));
    result_.trajectory = guess_.stills
                             ? detail::unrelated_poses(detail::first_model(options_, 1.0, 1.0), guess_.path)
                             : along_path(nullptr);
    if (guess_.stills)
      result_.summary.notes.emplace_back(
          "the images are separate pictures, so the trajectory holds only at their times");
  }

  /// A problem with the trajectory and the rig's parameters.
  Problem start() {
    Problem problem;
    problem.add_trajectory(std::move(result_.trajectory));
    if (has_imu_) imu_ = detail::ImuParameters::add(problem, result_, options_.estimate.imu_scale);
    mountings_.clear();
    time_offsets_.clear();
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      mountings_.push_back(
          problem.add_parameter(camera_name(c) + " mounting", result_.cameras[c].T_imu_cam.value));
      time_offsets_.push_back(
          problem.add_parameter(camera_name(c) + " time offset", result_.cameras[c].time_offset.value));
      // These priors are far wider than any rig. They only keep what the motion leaves open from running
      // away.
      problem.set_prior(mountings_[c], guess_.cameras[c].mounting, Tangent<Pose>::Constant(1.0));
      problem.set_prior(time_offsets_[c], guess_.cameras[c].time_offset, Tangent<double>(0.1));
      problem.set_fixed(mountings_[c], !has_imu_ && c == 0);
      problem.set_fixed(time_offsets_[c], !has_imu_ && (c == 0 || guess_.stills));
    }
    return problem;
  }

  [[nodiscard]] SensorOptions camera_options(std::size_t c, const Loss& loss) const {
    return {camera_name(c), {result_.camera_sigma}, loss, time_offsets_[c]};
  }

  SolveSummary solve(Problem& problem, const std::string& stage, SolveOptions solver) {
    solver.max_iterations = options_.max_iterations;
    return detail::solve_stage(problem, stage, std::move(solver), options_, result_.summary);
  }

  void solve_poses() {
    Problem problem = start();
    Tuning tuning = detail::motion_tuning(options_);
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      const detail::CameraGuess& camera = guess_.cameras[c];
      auto& poses = problem.add_sensor<detail::CameraPoseModel>(camera_options(c, {LossKind::kHuber, 5.0}));
      // The corners of one image err together, which only their pose against the IMU shows.
      if (!options_.camera_sigma && has_imu_) tuning.noise.push_back({&poses, 0, guess_.camera_sigma});
      for (std::size_t i = 0; i < camera.times.size(); ++i) {
        if (spans(problem.trajectory(), camera.times[i] + from_seconds(camera.time_offset)))
          poses.add(camera.times[i], camera.poses[i], mountings_[c]);
      }
    }
    if (has_imu_) {
      const SensorBase& imu = imu_.add_samples(problem, data_, options_, result_);
      if (!options_.gyro_sigma) tuning.noise.push_back({&imu, 0, 1e-6});
      if (!options_.accel_sigma) tuning.noise.push_back({&imu, 1, 1e-5});
    }
    const SolveSummary tuned = solve(problem, "Poses", {.tolerance = 1e-3, .tuning = tuning});
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      result_.cameras[c].T_imu_cam.value = problem.value(mountings_[c]);
      result_.cameras[c].time_offset.value = problem.value(time_offsets_[c]);
    }
    if (has_imu_) imu_.read(problem, false, result_);
    result_.trajectory = std::move(problem.trajectory());
    if (has_imu_) adopt_noise(tuned);
  }

  /// The correlation between the errors of one image's pose and of the next, with outliers clipped.
  [[nodiscard]] double error_persistence(std::size_t c, double sigma) const {
    const detail::CameraGuess& camera = guess_.cameras[c];
    const Time offset = from_seconds(result_.cameras[c].time_offset.value);
    Eigen::Vector<double, 6> before = Eigen::Vector<double, 6>::Zero();
    double squares = 1e-30;
    double products = 0.0;
    for (std::size_t i = 0; i < camera.times.size(); ++i) {
      if (!spans(result_.trajectory, camera.times[i] + offset)) continue;
      Eigen::Vector<double, 6> error = camera.poses[i].residual(
          result_.trajectory.at(camera.times[i] + offset), result_.cameras[c].T_imu_cam.value);
      for (int k = 0; k < 6; ++k) {
        error[k] = std::clamp(error[k], -3.0 * sigma, 3.0 * sigma);
        squares += error[k] * error[k];
        products += error[k] * before[k];
      }
      before = error;
    }
    return std::clamp(products / squares, 0.0, 0.9);
  }

  void adopt_noise(const SolveSummary& tuned) {
    result_.gyro_sigma = tuned.sensors[data_.cameras.size()].sigma[0];
    result_.accel_sigma = tuned.sensors[data_.cameras.size()].sigma[1];
    if (options_.camera_sigma) return;
    // An error that lasts from image to image does not average out, so those images count as fewer.
    std::vector<double> sigmas;
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      const double sigma = tuned.sensors[c].sigma[0];
      const double persistence = error_persistence(c, sigma);
      sigmas.push_back(sigma * std::sqrt((1.0 + persistence) / (1.0 - persistence)));
    }
    result_.camera_sigma = detail::median(sigmas);
  }

  void file_corners(const Problem& problem, std::vector<detail::CornerSensor>& cameras) const {
    for (std::size_t c = 0; c < cameras.size(); ++c) {
      const Time offset = from_seconds(result_.cameras[c].time_offset.value);
      cameras[c].set_corners(data_.target, data_.cameras[c].frames, [&](const CornerFrame& frame) {
        if (guess_.stills) return detail::same_shot(guess_, frame.time);
        return spans(problem.trajectory(), frame.time + offset) ? std::optional(frame.time) : std::nullopt;
      });
    }
  }

  void solve_corners() {
    Problem problem = start();
    std::vector<detail::CornerSensor> cameras;
    bool rolls = options_.estimate.line_delay;
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      const CameraRecording& given = data_.cameras[c];
      const double line_delay = guess_.stills ? 0.0 : given.line_delay;
      cameras.emplace_back(problem,
                           detail::CornerSensor::Setup{
                               guess_.cameras[c].camera, mountings_[c], camera_options(c, {options_.loss}),
                               options_.estimate.intrinsics || given.camera.intrinsics.empty(), line_delay,
                               options_.estimate.line_delay});
      rolls = rolls || line_delay != 0.0;
    }
    const SensorBase* imu = has_imu_ ? &imu_.add_samples(problem, data_, options_, result_) : nullptr;
    file_corners(problem, cameras);
    if (rolls) {
      discount_shutter(solve(problem, "Rolling shutter", {.tolerance = 1e-3}), cameras);
      file_corners(problem, cameras);
    }
    const SolveSummary solved = solve(problem, "Corners", {.tolerance = 1e-5, .covariance = true});
    for (std::size_t c = 0; c < cameras.size(); ++c)
      collect_camera(problem, c, cameras[c], solved.sensors[c]);
    if (has_imu_) collect_imu(problem);
    detail::ResidualLog log(options_);
    for (const detail::CornerSensor& camera : cameras) log.add(problem, camera.sensor());
    if (imu != nullptr) log.add(problem, *imu);
    result_.summary.residuals = log.residuals();
    result_.trajectory = std::move(problem.trajectory());
    detail::conclude(solved, result_.summary);
  }

  /// The poses took the shutter's skew for noise. What is left of the corners' errors bounds it better.
  void discount_shutter(const SolveSummary& solved, const std::vector<detail::CornerSensor>& cameras) {
    if (options_.camera_sigma) return;
    std::vector<double> left;
    for (std::size_t c = 0; c < cameras.size(); ++c) left.push_back(solved.sensors[c].rms[0]);
    guess_.camera_sigma = std::clamp(detail::median(left), 1e-4, guess_.camera_sigma);
    result_.camera_sigma = std::min(result_.camera_sigma, 3.0 * guess_.camera_sigma);
    for (const detail::CornerSensor& camera : cameras) camera.sensor().set_sigma({result_.camera_sigma});
  }

  void collect_camera(const Problem& problem, std::size_t c, const detail::CornerSensor& sensor,
                      const SensorSummary& fit) {
    result_.cameras[c] = {sensor.camera(),
                          sensor.intrinsics_sigma(),
                          detail::estimate_of(problem, mountings_[c]),
                          detail::estimate_of(problem, time_offsets_[c]),
                          {sensor.line_delay(), sensor.line_delay_sigma()},
                          std::numbers::sqrt2 * fit.rms[0],
                          fit.measurements,
                          fit.outliers};
    std::vector<std::string>& warnings = result_.summary.warnings;
    detail::warn_of_mounting(problem, mountings_[c], fit.name, has_imu_ ? "the IMU" : "camera 0", 0.02, 0.02,
                             warnings);
    detail::warn_of_scalar(problem, time_offsets_[c], {"the time offset of " + fit.name, "", "s", 0.002},
                           warnings);
    if (sensor.line_delay_sigma() * sensor.camera().height > 0.002)
      warnings.push_back("the data do not determine the line delay of " + fit.name + ": move the rig faster");
  }

  void collect_imu(const Problem& problem) {
    std::vector<std::string>& warnings = result_.summary.warnings;
    imu_.read(problem, true, result_);
    detail::warn_of_vector(problem, imu_.accel_bias, 0,
                           {"the accelerometer's bias, apart from gravity,", "the IMU's frame", "m/s^2", 0.2},
                           warnings);
    if (std::max(result_.gyro_scale.sigma.maxCoeff(), result_.accel_scale.sigma.maxCoeff()) > 0.01)
      warnings.emplace_back("the data do not determine the IMU's scale to 1%: turn and shake the rig more");
    detail::GapWatch gaps;
    for (const PoseSample& image : guess_.path) gaps.add(image.time);
    gaps.warn(warnings);
    if (options_.camera_sigma) return;
    result_.summary.notes.push_back("the corners scatter by " + detail::brief(guess_.camera_sigma) +
                                    " px within an image, and count as " +
                                    detail::brief(result_.camera_sigma) +
                                    " px for the errors that they share within and between images");
  }

  const CalibrationData& data_;
  const CalibrationOptions& options_;
  bool has_imu_;
  detail::RigGuess guess_;
  detail::ImuParameters imu_;
  std::vector<Parameter<Pose>> mountings_;
  std::vector<Parameter<double>> time_offsets_;
  CalibrationResult result_;
};

}  // namespace

CalibrationResult calibrate(const CalibrationData& data, const CalibrationOptions& options) {
  detail::check_calibration(data, options);
  return Calibration(data, options).run();
}

Rig CalibrationResult::rig() const {
  Rig rig;
  for (const CameraCalibration& found : cameras) {
    RigCamera& camera = rig.cameras.emplace_back();
    camera.camera = found.camera;
    camera.T_cam0_cam = cameras.front().T_imu_cam.value.inverse() * found.T_imu_cam.value;
    camera.overlaps = found.overlaps;
    if (found.line_delay.value != 0.0) camera.line_delay = found.line_delay.value;
    if (imu_rate == 0.0) continue;
    camera.T_imu_cam = found.T_imu_cam.value;
    camera.time_offset = found.time_offset.value;
  }
  if (imu_rate == 0.0) return rig;
  rig.imu = {gyro_scale.value,
             accel_scale.value,
             gyro_bias.value,
             accel_bias.value,
             Eigen::Vector3d::Constant(gyro_sigma / std::sqrt(imu_rate)),
             Eigen::Vector3d::Constant(accel_sigma / std::sqrt(imu_rate))};
  rig.imu->rate = imu_rate;
  return rig;
}

}  // namespace gptraj
