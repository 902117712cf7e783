#include <fmt/format.h>

#include <algorithm>

#include "estimator_command.hpp"
#include "gptraj/io/calibration_files.hpp"
#include "imu_noise.hpp"

namespace gptraj::cli {
namespace {

Json camera_json(const CameraCalibration& camera) {
  Json json;
  add_mounting(json, "T_imu_cam", camera.T_imu_cam, camera.time_offset);
  json["reprojection_rms_px"] = camera.reprojection_rms;
  json["corners"] = camera.corners;
  json["outliers"] = camera.outliers;
  return json;
}

Json calibration_json(const CalibrationResult& result) {
  Json json;
  for (const CameraCalibration& camera : result.cameras) json["cameras"].push_back(camera_json(camera));
  add_estimate(json, "gyro_bias", result.gyro_bias);
  add_estimate(json, "accel_bias", result.accel_bias);
  add_estimate(json, "gravity", result.gravity);
  json["noise"] = {{"camera_sigma", result.camera_sigma},
                   {"gyro_sigma", result.gyro_sigma},
                   {"accel_sigma", result.accel_sigma}};
  return json;
}

std::string calibration_text(const CalibrationResult& result) {
  std::string text;
  for (std::size_t i = 0; i < result.cameras.size(); ++i) {
    const CameraCalibration& camera = result.cameras[i];
    text += fmt::format("camera {}: {:.3f} px RMS over {} corners, {} of them outliers\n", i,
                        camera.reprojection_rms, camera.corners, camera.outliers);
    text += mounting_rows(camera.T_imu_cam) + time_offset_row(camera.time_offset);
  }
  return text + estimate_row("gyro bias [rad/s]", result.gyro_bias) +
         estimate_row("accel bias [m/s^2]", result.accel_bias) +
         estimate_row("gravity [m/s^2]", result.gravity);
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
    imu_noise_.declare(options);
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
    settings.gyro_sigma = imu_noise_.gyro(data.imu);
    settings.accel_sigma = imu_noise_.accel(data.imu);

    const CalibrationResult result = calibrate(data, settings);
    record_choice("camera-sigma", calibration_.camera_sigma, result.camera_sigma);
    record_choice("gyro-sigma", imu_noise_.gyro_sigma, result.gyro_sigma);
    record_choice("accel-sigma", imu_noise_.accel_sigma, result.accel_sigma);
    finish(result.trajectory, result.summary,
           {.estimates = calibration_json(result),
            .text = calibration_text(result),
            .files = {{"camchain-imucam.yaml", format_kalibr_camchain(result.cameras)}},
            .align_to_truth = true});
  }

  std::string folder_;
  CalibrationSources sources_;
  CalibrationOptions calibration_;
  ImuNoiseOptions imu_noise_;
};

}  // namespace

std::unique_ptr<Command> make_calibrate_command() { return std::make_unique<CalibrateCommand>(); }

}  // namespace gptraj::cli
