#include <fmt/core.h>

#include "experiments/sweep.hpp"
#include "gptraj/estimators/evaluate.hpp"
#include "gptraj/sim/camera_imu.hpp"
#include "gptraj/sim/fit_scenario.hpp"

namespace gptraj::experiments {
namespace {

using Values = std::vector<double>;

/// As if it had been recorded `scale` times as fast. Gravity grows by the square.
void speed_up(double scale, CalibrationData& data, std::vector<PoseSample>& truth) {
  const Time start = data.imu.front().time;
  const auto rescale = [&](Time& time) { time = start + from_seconds(to_seconds(time - start) / scale); };
  for (ImuSample& sample : data.imu) {
    rescale(sample.time);
    sample.angular_velocity *= scale;
    sample.acceleration *= scale * scale;
  }
  for (CameraRecording& camera : data.cameras) {
    camera.line_delay /= scale;
    for (CornerFrame& frame : camera.frames) rescale(frame.time);
  }
  for (PoseSample& sample : truth) rescale(sample.time);
}

Outcome solve_rig(const Settings& settings, const Trial& trial) {
  CameraImuSimulation run;
  if (settings.recording) {
    run.data = *settings.recording;
    run.truth = settings.truth;
  } else {
    run = simulate_camera_imu({.seed = trial.seed,
                               .duration = settings.quick ? 6.0 : 12.0,
                               .speed = 2.0,
                               .camera_sigma = 0.125,
                               .gyro_sigma = 5e-4,
                               .accel_sigma = 0.01});
  }
  speed_up(trial.pace, run.data, run.truth);
  CalibrationOptions options{trial.options()};
  options.max_time_offset = 0.2;
  if (!trial.tuned) {
    options.rotation_jerk_psd = options.translation_jerk_psd = 6.0;
    options.loss = LossKind::kNone;
    options.max_iterations = 50;
    options.camera_sigma = 0.125;
    options.gyro_sigma = 5e-4;
    options.accel_sigma = 0.01;
  }
  const CalibrationResult result = calibrate(run.data, options);
  return {{evaluate(result.trajectory, run.truth, {.align = true}).absolute.position.rmse}, result.summary};
}

Outcome solve_body(const Settings& settings, const Trial& trial, bool planes) {
  FitScenario scenario = ranges_scenario(
      trial.motion == 0 ? FitScenario::Path::kSplit : FitScenario::Path::kNonSplit, trial.pace);
  scenario.seed = trial.seed;
  scenario.duration = settings.quick ? 6.0 : 20.0;
  if (planes) {
    scenario.rates = {.planes = 300.0, .initial = scenario.rates.initial};
    scenario.room_height = 8.0;
  }
  const FitSimulation run = simulate_fit(scenario);
  FitOptions options{trial.options()};
  if (!trial.tuned) {
    options.rotation_jerk_psd = options.translation_jerk_psd = 10.0;
    options.loss = LossKind::kNone;
    options.max_iterations = 50;
    (planes ? options.noise.plane : options.noise.range) = 1.0;
  }
  const FitResult result = fit(run.data, options);
  return {{evaluate(result.trajectory, run.truth).absolute.position.rmse}, result.summary};
}

void sweep_body(const Settings& settings, bool planes, Sweep sweep, Findings& findings) {
  sweep.text +=
      " The paper's settings are a jerk density of 10, a σ of 1 m, no robust loss and at most 50 iterations.";
  sweep.motions = {"split motion", "non-split motion"};
  sweep.spacings = settings.quick ? Values{0.1} : Values{0.1, 0.3};
  sweep.pace_column = "omega_rad_s";
  sweep.pace_label = "Ω [rad/s]";
  sweep.paces = settings.quick ? Values{1, 3} : Values{0.5, 1, 2, 3, 4};
  sweep.seeds = settings.quick ? 1 : 3;
  sweep.run(
      settings, [&](const Trial& trial) { return solve_body(settings, trial, planes); }, findings);
}

}  // namespace

void visual_inertial(const Settings& settings, Findings& findings) {
  if (settings.recording && settings.recording->imu.empty())
    throw InputError("the visual-inertial experiment needs a recording with an IMU");
  const Sweep sweep{"visual_inertial",
                    "Visual-inertial",
                    "A calibration recording, played faster, and scored after rigid alignment. The paper's "
                    "settings are a jerk density of 6, "
                    "σ of 0.125 px, 0.0005 rad/s and 0.01 m/s², no robust loss and at most 50 iterations.",
                    {settings.recording ? "the recording" : "simulated rig"},
                    settings.quick ? Values{0.2} : Values{0.1, 0.2},
                    "time_scale",
                    "time scale",
                    settings.quick ? Values{1, 3.5} : Values{1, 1.5, 2, 2.5, 3, 3.5},
                    settings.quick || settings.recording ? 1U : 3U};
  sweep.run(
      settings, [&](const Trial& trial) { return solve_rig(settings, trial); }, findings);
}

void ranging(const Settings& settings, Findings& findings) {
  sweep_body(settings, false,
             {"ranging", "Ranging", "Two tags range to four anchors at 20 Hz, with 5 cm of noise."},
             findings);
}

void lidar_batch(const Settings& settings, Findings& findings) {
  sweep_body(settings, true,
             {"lidar_batch", "Lidar batch",
              "300 rays a second, with 5 cm of noise, in a chamber of 12 x 12 x 8 m. The paper's paths reach "
              "5 m up and down, "
              "so their positions are scaled by 0.7 to stay inside."},
             findings);
}

}  // namespace gptraj::experiments
