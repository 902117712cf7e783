#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "estimator_command.hpp"
#include "gptraj/io/calibration_files.hpp"

namespace gptraj::cli {
namespace {

/// The σ of one sample, from itself or from a noise density and the IMU's typical step.
std::optional<double> sample_sigma(std::string_view sensor, std::optional<double> sigma,
                                   std::optional<double> density, const std::vector<ImuSample>& imu) {
  if (!density) return sigma;
  if (sigma)
    throw InputError(
        fmt::format("--{0}-sigma and --{0}-noise-density are both set; leave one as auto", sensor));
  std::vector<Time> steps;
  for (std::size_t i = 1; i < imu.size(); ++i) {
    if (imu[i].time > imu[i - 1].time) steps.push_back(imu[i].time - imu[i - 1].time);
  }
  if (steps.empty()) throw InputError("the IMU's samples span no time");
  const auto median = steps.begin() + std::ssize(steps) / 2;
  std::ranges::nth_element(steps, median);
  return *density / std::sqrt(to_seconds(*median));
}

Json camera_json(const CameraCalibration& camera) {
  const auto& sigma = camera.T_imu_cam.sigma;
  Json json;
  json["T_imu_cam"] = as_json(camera.T_imu_cam.value);
  json["position_sigma_m"] = as_json(sigma.tail<3>());
  json["rotation_sigma_rad"] = as_json(sigma.head<3>());
  json["time_offset_s"] = camera.time_offset.value;
  json["time_offset_sigma_s"] = camera.time_offset.sigma;
  json["reprojection_rms_px"] = camera.reprojection_rms;
  json["corners"] = camera.corners;
  json["outliers"] = camera.outliers;
  return json;
}

Json calibration_json(const CalibrationResult& result) {
  Json json;
  for (const CameraCalibration& camera : result.cameras) json["cameras"].push_back(camera_json(camera));
  for (const auto& [key, estimate] : {std::pair{"gyro_bias", result.gyro_bias},
                                      {"accel_bias", result.accel_bias},
                                      {"gravity", result.gravity}}) {
    json[key] = as_json(estimate.value);
    json[fmt::format("{}_sigma", key)] = as_json(estimate.sigma);
  }
  json["noise"] = {{"camera_sigma", result.camera_sigma},
                   {"gyro_sigma", result.gyro_sigma},
                   {"accel_sigma", result.accel_sigma}};
  return json;
}

std::string estimate_row(std::string_view label, const Eigen::Vector3d& value, const Eigen::Vector3d& sigma) {
  return fmt::format("{:<22}{:10.5f}  +- {:.1e}\n", label, fmt::join(value, " "), fmt::join(sigma, " "));
}

std::string calibration_text(const CalibrationResult& result) {
  std::string text;
  for (std::size_t i = 0; i < result.cameras.size(); ++i) {
    const CameraCalibration& camera = result.cameras[i];
    const auto& [pose, sigma] = camera.T_imu_cam;
    text += fmt::format("camera {}: {:.3f} px RMS over {} corners, {} of them outliers\n", i,
                        camera.reprojection_rms, camera.corners, camera.outliers);
    text += estimate_row("  position [m]", pose.position, sigma.tail<3>());
    text += fmt::format("{:<22}{:10.5f}  +- {:.1e} deg\n", "  rotation [xyzw]",
                        fmt::join(pose.rotation.coeffs(), " "), kDegreesPerRadian * sigma.head<3>().norm());
    text += fmt::format("{:<22}{:10.5f}  +- {:.1e}\n", "  time offset [ms]", 1e3 * camera.time_offset.value,
                        1e3 * camera.time_offset.sigma);
  }
  return text + estimate_row("gyro bias [rad/s]", result.gyro_bias.value, result.gyro_bias.sigma) +
         estimate_row("accel bias [m/s^2]", result.accel_bias.value, result.accel_bias.sigma) +
         estimate_row("gravity [m/s^2]", result.gravity.value, result.gravity.sigma);
}

class CalibrateCommand final : public EstimatorCommand {
 public:
  CalibrateCommand() : EstimatorCommand("calibrate", "Calibrate cameras against an IMU") {
    options.path("folder", "", folder_, "Folder with the input files; the options below replace single ones")
        .positional();
    options.source("imu", sources_.imu, "IMU table");
    options.sources("camera", sources_.cameras, "Corner table; once for each camera");
    options.source("target", sources_.target, "The target's points");
    options.path("calibration", "FILE", sources_.calibration,
                 "The cameras' intrinsics, in basalt's JSON format");
    options.positive("camera-sigma", "PX", calibration_.camera_sigma, "Noise of each coordinate of a corner");
    options.add(
        "imu-sigma", "GYRO,ACCEL", "Short for --gyro-sigma and --accel-sigma",
        [this](const Words& words) {
          parse_positive_pair(words[0], calibration_.gyro_sigma, calibration_.accel_sigma, false);
        },
        nullptr);
    options.positive("gyro-sigma", "RAD/S", calibration_.gyro_sigma, "Noise of one gyroscope sample");
    options.positive("accel-sigma", "M/S^2", calibration_.accel_sigma, "Noise of one accelerometer sample");
    options.positive("gyro-noise-density", "RAD/S/SQRT(HZ)", gyro_density_, "Instead of --gyro-sigma");
    options.positive("accel-noise-density", "M/S^2/SQRT(HZ)", accel_density_, "Instead of --accel-sigma");
    options.positive("max-time-offset", "SECONDS", calibration_.max_time_offset,
                     "How far apart the clocks may be");
    declare_shared_options(calibration_);
  }

 private:
  [[nodiscard]] CalibrationSources all_sources() const {
    if (!folder_.empty()) return find_calibration_sources(folder_, sources_);
    Words missing;
    if (sources_.imu.path.empty()) missing.emplace_back("--imu");
    if (sources_.cameras.empty() || std::ranges::count(sources_.cameras, "", &Source::path) > 0)
      missing.emplace_back("--camera");
    if (sources_.target.path.empty()) missing.emplace_back("--target");
    if (sources_.calibration.empty()) missing.emplace_back("--calibration");
    if (!missing.empty())
      throw InputError(fmt::format("calibrate needs a FOLDER, or {}", fmt::join(missing, ", ")));
    return sources_;
  }

  void solve() override {
    CalibrationSources sources = all_sources();
    for (Source& camera : sources.cameras) camera.columns_option = "--camera-columns";
    const CalibrationData data = read_calibration_data(sources, remarks);
    report_input();
    CalibrationOptions settings = calibration_;
    settings.gyro_sigma = sample_sigma("gyro", settings.gyro_sigma, gyro_density_, data.imu);
    settings.accel_sigma = sample_sigma("accel", settings.accel_sigma, accel_density_, data.imu);

    const CalibrationResult result = calibrate(data, settings);
    record_choice("camera-sigma", calibration_.camera_sigma, result.camera_sigma);
    record_choice("gyro-sigma", calibration_.gyro_sigma, result.gyro_sigma);
    record_choice("accel-sigma", calibration_.accel_sigma, result.accel_sigma);
    finish(result.trajectory, result.summary,
           {.estimates = calibration_json(result),
            .text = calibration_text(result),
            .files = {{"camchain-imucam.yaml", format_kalibr_camchain(result.cameras)}},
            .align_to_truth = true});
  }

  std::string folder_;
  CalibrationSources sources_;
  CalibrationOptions calibration_;
  std::optional<double> gyro_density_;
  std::optional<double> accel_density_;
};

}  // namespace

std::unique_ptr<Command> make_calibrate_command() { return std::make_unique<CalibrateCommand>(); }

}  // namespace gptraj::cli
