#include "gptraj/estimators/calibrate.hpp"

#include <algorithm>
#include <numbers>

#include "estimators/calibration/rig_guess.hpp"
#include "estimators/checks.hpp"
#include "estimators/first_knots.hpp"
#include "estimators/solving.hpp"
#include "estimators/undetermined.hpp"
#include "gptraj/sensors/double_sphere.hpp"
#include "gptraj/sensors/imu.hpp"
#include "gptraj/sensors/projection.hpp"
#include "gptraj/solver/problem.hpp"

namespace gptraj {
namespace {

using CornerModel = ProjectionModel<DoubleSphere>;

/// The parameters of a rig. Both stages add them in the same order, so one set of handles serves both.
struct RigParameters {
  Parameter<Eigen::Vector3d> gyro_bias, accel_bias, gravity;
  std::vector<Parameter<Pose>> mountings;
  std::vector<Parameter<double>> time_offsets;
};

/// The values from which a stage starts.
struct RigValues {
  Trajectory trajectory;
  Eigen::Vector3d gyro_bias, accel_bias, gravity;
  std::vector<Pose> mountings;
  std::vector<double> time_offsets;
};

class Calibration {
 public:
  Calibration(const CalibrationData& data, const CalibrationOptions& options)
      : data_(data), options_(options) {
    guess_ = detail::guess_rig(data, options, result_.summary.warnings);
    const auto [gyro_noise, accel_noise] = detail::imu_roughness(data.imu);
    result_.camera_sigma = options.camera_sigma.value_or(guess_.camera_sigma);
    result_.gyro_sigma = options.gyro_sigma.value_or(gyro_noise);
    result_.accel_sigma = options.accel_sigma.value_or(accel_noise);
    result_.summary.knot_spacing = options.knot_spacing.value_or(detail::knot_spacing_for_imu(
        to_seconds(data.imu.back().time - data.imu.front().time) / static_cast<double>(data.imu.size())));
  }

  CalibrationResult run() && {
    // Most of the way is covered with one pose for each image; the corners themselves only finish.
    Problem coarse = start(first_values());
    add_poses(coarse);
    adopt_noise(coarse, solve(coarse, "Poses", {.tolerance = 1e-3, .tuning = tuning_}));

    Problem fine = start(values_of(coarse));
    coarse = {};
    add_corners(fine);
    const SolveSummary solved = solve(fine, "Corners", {.tolerance = 1e-5, .covariance = true});
    collect(fine, solved);
    return std::move(result_);
  }

 private:
  [[nodiscard]] RigValues first_values() const {
    const MotionModel model = detail::first_model(options_, 100.0, 10.0);
    const detail::ImuIntegral imu(data_.imu, guess_.gyro_bias);
    const auto times =
        detail::even_times(guess_.path.front().time, guess_.path.back().time, result_.summary.knot_spacing);
    RigValues values{trajectory_through(model, times, guess_.path, 0.05, &imu), eigen(guess_.gyro_bias),
                     Eigen::Vector3d::Zero(), eigen(gravity_along(guess_.path, imu))};
    for (const detail::CameraGuess& camera : guess_.cameras) {
      values.mountings.push_back(camera.mounting);
      values.time_offsets.push_back(camera.time_offset);
    }
    return values;
  }

  [[nodiscard]] RigValues values_of(const Problem& problem) const {
    RigValues values{problem.trajectory(), problem.value(rig_.gyro_bias), problem.value(rig_.accel_bias),
                     problem.value(rig_.gravity)};
    for (const Parameter<Pose> mounting : rig_.mountings) values.mountings.push_back(problem.value(mounting));
    for (const Parameter<double> offset : rig_.time_offsets)
      values.time_offsets.push_back(problem.value(offset));
    return values;
  }

  /// A problem with the trajectory, the parameters and the IMU.
  Problem start(RigValues values) {
    Problem problem;
    problem.add_trajectory(std::move(values.trajectory));
    rig_ = {problem.add_parameter("gyroscope bias", values.gyro_bias),
            problem.add_parameter("accelerometer bias", values.accel_bias),
            problem.add_parameter("gravity", values.gravity)};
    // These priors are far wider than any rig. They only keep what the motion leaves open from running away.
    problem.set_prior(rig_.accel_bias, Eigen::Vector3d::Zero(), Eigen::Vector3d::Constant(1.0));
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      const std::string name = "camera " + std::to_string(c);
      rig_.mountings.push_back(problem.add_parameter(name + " mounting", values.mountings[c]));
      rig_.time_offsets.push_back(problem.add_parameter(name + " time offset", values.time_offsets[c]));
      problem.set_prior(rig_.mountings[c], guess_.cameras[c].mounting, Tangent<Pose>::Constant(1.0));
      problem.set_prior(rig_.time_offsets[c], guess_.cameras[c].time_offset, Tangent<double>(0.1));
    }

    auto& imu = problem.add_sensor<ImuModel>(
        {"IMU", {result_.gyro_sigma, result_.accel_sigma}, detail::imu_loss(options_)});
    tuning_ = detail::motion_tuning(options_);
    if (!options_.gyro_sigma) tuning_.noise.push_back({&imu, 0, 1e-6});
    if (!options_.accel_sigma) tuning_.noise.push_back({&imu, 1, 1e-5});
    for (const ImuSample& sample : data_.imu) {
      if (!within(problem, sample.time)) continue;
      imu.add(sample.time, {sample.angular_velocity, sample.acceleration}, rig_.gyro_bias, rig_.accel_bias,
              rig_.gravity);
    }
    return problem;
  }

  static bool within(const Problem& problem, Time time) {
    constexpr Time kMargin = std::chrono::milliseconds(5);
    return problem.trajectory().start_time() - kMargin <= time &&
           time <= problem.trajectory().end_time() + kMargin;
  }

  [[nodiscard]] SensorOptions camera_options(std::size_t c, LossKind loss) const {
    return {"camera " + std::to_string(c), {result_.camera_sigma}, {loss}, rig_.time_offsets[c]};
  }

  void add_poses(Problem& problem) {
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      const detail::CameraGuess& camera = guess_.cameras[c];
      SensorOptions sensor = camera_options(c, LossKind::kHuber);
      sensor.loss.scale = 5.0;
      auto& poses = problem.add_sensor<detail::CameraPoseModel>(sensor);
      // The corners of one image err together, which only their pose against the IMU shows.
      if (!options_.camera_sigma) tuning_.noise.push_back({&poses, 0, guess_.camera_sigma});
      for (std::size_t i = 0; i < camera.times.size(); ++i) {
        if (within(problem, camera.times[i] + from_seconds(camera.time_offset)))
          poses.add(camera.times[i], camera.poses[i], rig_.mountings[c]);
      }
    }
  }

  /// The correlation between the errors of one image's pose and of the next, with outliers clipped.
  [[nodiscard]] double error_persistence(const Problem& problem, std::size_t c, double sigma) const {
    const detail::CameraGuess& camera = guess_.cameras[c];
    const Time offset = from_seconds(problem.value(rig_.time_offsets[c]));
    const Pose mounting = problem.value(rig_.mountings[c]);
    Eigen::Vector<double, 6> before = Eigen::Vector<double, 6>::Zero();
    double squares = 1e-30;
    double products = 0.0;
    for (std::size_t i = 0; i < camera.times.size(); ++i) {
      if (!within(problem, camera.times[i] + offset)) continue;
      Eigen::Vector<double, 6> error =
          camera.poses[i].residual(problem.trajectory().at(camera.times[i] + offset), mounting);
      for (int k = 0; k < 6; ++k) {
        error[k] = std::clamp(error[k], -3.0 * sigma, 3.0 * sigma);
        squares += error[k] * error[k];
        products += error[k] * before[k];
      }
      before = error;
    }
    return std::clamp(products / squares, 0.0, 0.9);
  }

  void adopt_noise(const Problem& problem, const SolveSummary& tuned) {
    result_.gyro_sigma = tuned.sensors[0].sigma[0];
    result_.accel_sigma = tuned.sensors[0].sigma[1];
    if (options_.camera_sigma) return;
    // An error that lasts from image to image does not average out, so those images count as fewer.
    std::vector<double> sigmas;
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      const double sigma = tuned.sensors[1 + c].sigma[0];
      const double persistence = error_persistence(problem, c, sigma);
      sigmas.push_back(sigma * std::sqrt((1.0 + persistence) / (1.0 - persistence)));
    }
    result_.camera_sigma = detail::median(sigmas);
    result_.summary.notes.push_back("the corners scatter by " + detail::brief(guess_.camera_sigma) +
                                    " px within an image, and count as " +
                                    detail::brief(result_.camera_sigma) +
                                    " px for the errors that they share within and between images");
  }

  void add_corners(Problem& problem) const {
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      const CameraRecording& recording = data_.cameras[c];
      const auto lens =
          problem.add_parameter("intrinsics", CornerModel::Intrinsics(recording.camera.intrinsics.data()));
      problem.set_fixed(lens);
      auto& corners = problem.add_sensor<CornerModel>(camera_options(c, options_.loss));
      std::size_t count = 0;
      for (const CornerFrame& frame : recording.frames) count += frame.corners.size();
      corners.reserve(count);
      const Time offset = from_seconds(problem.value(rig_.time_offsets[c]));
      for (const CornerFrame& frame : recording.frames) {
        if (!within(problem, frame.time + offset)) continue;
        for (const Corner& corner : frame.corners)
          corners.add(frame.time, {data_.target[corner.id], corner.pixel}, rig_.mountings[c], lens);
      }
    }
  }

  SolveSummary solve(Problem& problem, const std::string& stage, SolveOptions solver) {
    solver.max_iterations = options_.max_iterations;
    return detail::solve_stage(problem, stage, std::move(solver), options_, result_.summary);
  }

  void collect(Problem& problem, const SolveSummary& solved) {
    std::vector<std::string>& warnings = result_.summary.warnings;
    result_.gyro_bias = detail::estimate_of(problem, rig_.gyro_bias);
    result_.accel_bias = detail::estimate_of(problem, rig_.accel_bias);
    result_.gravity = detail::estimate_of(problem, rig_.gravity);
    for (std::size_t c = 0; c < data_.cameras.size(); ++c) {
      const SensorSummary& fit = solved.sensors[1 + c];
      result_.cameras.push_back({data_.cameras[c].camera, detail::estimate_of(problem, rig_.mountings[c]),
                                 detail::estimate_of(problem, rig_.time_offsets[c]),
                                 std::numbers::sqrt2 * fit.rms[0], fit.measurements, fit.outliers});
      detail::warn_of_mounting(problem, rig_.mountings[c], fit.name, "the IMU", 0.02, 0.02, warnings);
      detail::warn_of_scalar(problem, rig_.time_offsets[c],
                             {"the time offset of " + fit.name, "", "s", 0.002}, warnings);
    }
    detail::warn_of_vector(problem, rig_.accel_bias, 0,
                           {"the accelerometer's bias, apart from gravity,", "the IMU's frame", "m/s^2", 0.2},
                           warnings);
    detail::GapWatch gaps;
    for (const PoseSample& image : guess_.path) gaps.add(image.time);
    gaps.warn(warnings);
    result_.trajectory = std::move(problem.trajectory());
    detail::conclude(solved, result_.summary);
  }

  const CalibrationData& data_;
  const CalibrationOptions& options_;
  detail::RigGuess guess_;
  RigParameters rig_;
  Tuning tuning_;
  CalibrationResult result_;
};

}  // namespace

CalibrationResult calibrate(const CalibrationData& data, const CalibrationOptions& options) {
  options.validate();
  detail::check_sigma("the camera sigma", options.camera_sigma);
  detail::check_sigma("the gyroscope sigma", options.gyro_sigma);
  detail::check_sigma("the accelerometer sigma", options.accel_sigma);
  detail::check_range("the largest time offset", options.max_time_offset, 0.0, 100.0);
  detail::check_calibration_data(data, options.max_time_offset);
  return Calibration(data, options).run();
}

}  // namespace gptraj
