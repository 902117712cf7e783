#include "calibration_output.hpp"

#include <fmt/format.h>

#include "gptraj/io/rig_files.hpp"
#include "gptraj/sensors/lenses.hpp"

namespace gptraj::cli {
namespace {

Json named_intrinsics(CameraModel model, const std::vector<double>& values) {
  Json json;
  for (std::size_t i = 0; i < values.size(); ++i) json[intrinsic_names(model)[i]] = values[i];
  return json;
}

Json matrix_json(const Eigen::Matrix3d& m) {
  Json rows;
  for (int i = 0; i < 3; ++i) rows.push_back({m(i, 0), m(i, 1), m(i, 2)});
  return rows;
}

Json camera_json(const CameraCalibration& camera, const RigCamera& saved) {
  Json json = as_json(camera.camera);
  json["intrinsics_sigma"] = named_intrinsics(camera.camera.model, camera.intrinsics_sigma);
  add_mounting(json, saved.T_imu_cam ? "T_imu_cam" : "T_cam0_cam", camera.T_imu_cam, camera.time_offset);
  json["T_cam0_cam"] = as_json(saved.T_cam0_cam.value());
  json["line_delay_s"] = camera.line_delay.value;
  json["line_delay_sigma_s"] = camera.line_delay.sigma;
  json["reprojection_rms_px"] = camera.reprojection_rms;
  json["corners"] = camera.corners;
  json["outliers"] = camera.outliers;
  json["coverage"] = camera.coverage;
  return json;
}

std::string camera_text(std::size_t index, const CameraCalibration& camera, bool is_mounted) {
  std::string text = fmt::format(
      "camera {} ({}): {:.3f} px RMS over {} corners, {} of them outliers, in {:.0f}% of the image\n", index,
      name_of(camera.camera.model), camera.reprojection_rms, camera.corners, camera.outliers,
      100.0 * camera.coverage);
  for (std::size_t k = 0; camera.intrinsics_sigma[0] > 0.0 && k < camera.intrinsics_sigma.size(); ++k) {
    text += estimate_row(fmt::format("  {}", intrinsic_names(camera.camera.model)[k]),
                         Estimate<double>{camera.camera.intrinsics[k], camera.intrinsics_sigma[k]});
  }
  if (is_mounted) text += mounting_rows(camera.T_imu_cam) + time_offset_row(camera.time_offset);
  if (camera.line_delay.value != 0.0)
    text += estimate_row("  line delay [us]",
                         Estimate<double>{1e6 * camera.line_delay.value, 1e6 * camera.line_delay.sigma});
  return text;
}

void describe_rig_imu(const CalibrationResult& result, EstimatorOutput& output) {
  Json& json = output.estimates;
  add_estimate(json, "gyro_bias", result.gyro_bias);
  add_estimate(json, "accel_bias", result.accel_bias);
  add_estimate(json, "gravity", result.gravity);
  output.text += estimate_row("gyro bias [rad/s]", result.gyro_bias) +
                 estimate_row("accel bias [m/s^2]", result.accel_bias) +
                 estimate_row("gravity [m/s^2]", result.gravity);
  for (const auto& [name, scale] :
       {std::pair{"gyro", &result.gyro_scale}, std::pair{"accel", &result.accel_scale}}) {
    json[fmt::format("{}_scale", name)] = matrix_json(scale->value);
    json[fmt::format("{}_scale_sigma", name)] = matrix_json(scale->sigma);
    for (int row = 0; scale->sigma(0, 0) > 0.0 && row < 3; ++row)
      output.text += estimate_row(row == 0 ? fmt::format("{} scale", name) : "",
                                  Estimate<Eigen::Vector3d>{scale->value.row(row), scale->sigma.row(row)});
  }
  json["noise"].update({{"gyro_sigma", result.gyro_sigma}, {"accel_sigma", result.accel_sigma}});
  json["recording"].update({{"angular_velocity_rms", as_json(result.quality.angular_velocity_rms)},
                            {"acceleration_rms", as_json(result.quality.acceleration_rms)}});
}

}  // namespace

Json as_json(const Camera& camera) {
  return {{"model", name_of(camera.model)},
          {"intrinsics", named_intrinsics(camera.model, camera.intrinsics)},
          {"resolution", {camera.width, camera.height}}};
}

EstimatorOutput describe_calibration(const CalibrationResult& result, const Rig& rig) {
  EstimatorOutput output{
      .files = {{rig.imu ? "camchain-imucam.yaml" : "camchain.yaml", format_kalibr_camchain(rig)},
                {"calibration.json", format_basalt_calibration(rig)}},
      .align_to_truth = true};
  for (std::size_t i = 0; i < result.cameras.size(); ++i) {
    output.estimates["cameras"].push_back(camera_json(result.cameras[i], rig.cameras[i]));
    output.text += camera_text(i, result.cameras[i], rig.imu || i > 0);
  }
  const bool sufficient = result.quality.advice.empty();
  output.estimates["noise"] = {{"camera_sigma", result.camera_sigma}};
  output.estimates["recording"] = {{"sufficient", sufficient}, {"advice", result.quality.advice}};
  if (rig.imu) {
    describe_rig_imu(result, output);
    output.files.push_back({"imu.yaml", format_kalibr_imu(*rig.imu)});
  }
  output.text += sufficient ? "The recording is good enough.\n"
                            : "The recording falls short: the warnings say what to record again.\n";
  return output;
}

}  // namespace gptraj::cli
