#include "gptraj/io/calibration_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "gptraj/io/tables.hpp"
#include "io/basalt.hpp"

namespace gptraj {
namespace {

constexpr const char* kImuFile = "imu_data.csv";
constexpr const char* kTargetFile = "corners3D.csv";
constexpr const char* kCalibrationFile = "initial_calibration.json";

std::string in_folder(const std::string& folder, const std::string& name) {
  return (std::filesystem::path(folder) / name).string();
}

std::string corner_file(const std::string& folder, std::size_t camera) {
  return in_folder(folder, fmt::format("corners2D_cam{}.csv", camera));
}

std::string format_corners(const std::vector<CornerFrame>& frames, std::size_t target_size) {
  std::string text;
  for (const CornerFrame& frame : frames) {
    std::vector<double> row(2 * target_size, -1.0);
    for (const Corner& corner : frame.corners) {
      row.at(2 * static_cast<std::size_t>(corner.id)) = corner.pixel.x();
      row.at(2 * static_cast<std::size_t>(corner.id) + 1) = corner.pixel.y();
    }
    text += fmt::format("{},{}\n", format_time(frame.time), fmt::join(row, ","));
  }
  return text;
}

std::string format_target(const std::vector<Eigen::Vector3d>& points) {
  std::string text = "id,x,y,z\n";
  for (std::size_t id = 0; id < points.size(); ++id) {
    text += fmt::format("{},{},{},{}\n", id, points[id].x(), points[id].y(), points[id].z());
  }
  return text;
}

// Fixed notation, because the YAML 1.1 reader that Kalibr uses takes 1e-05 for text.
std::string format_kalibr_transform(std::string_view key, const Pose& pose) {
  const Eigen::Matrix3d rotation = pose.rotation.toRotationMatrix();
  std::string text = fmt::format("  {}:\n", key);
  for (int i = 0; i < 3; ++i) {
    text += fmt::format("    - [{:.16f}, {:.16f}, {:.16f}, {:.16f}]\n", rotation(i, 0), rotation(i, 1),
                        rotation(i, 2), pose.position[i]);
  }
  return text + "    - [0.0, 0.0, 0.0, 1.0]\n";
}

}  // namespace

CalibrationSources find_calibration_sources(const std::string& folder, CalibrationSources given) {
  std::error_code ignored;
  if (!std::filesystem::is_directory(folder, ignored)) throw InputError(folder + ": is not a folder");
  if (given.imu.path.empty()) given.imu.path = in_folder(folder, kImuFile);
  if (given.target.path.empty()) given.target.path = in_folder(folder, kTargetFile);
  if (given.calibration.empty()) given.calibration = in_folder(folder, kCalibrationFile);
  if (std::ranges::all_of(given.cameras, [](const Source& camera) { return camera.path.empty(); })) {
    while (given.cameras.empty() ||
           std::filesystem::exists(corner_file(folder, given.cameras.size()), ignored)) {
      given.cameras.emplace_back();
    }
  }
  for (std::size_t i = 0; i < given.cameras.size(); ++i) {
    if (given.cameras[i].path.empty()) given.cameras[i].path = corner_file(folder, i);
  }
  return given;
}

CalibrationData read_calibration_data(const CalibrationSources& sources, Remarks& remarks) {
  CalibrationData data;
  data.cameras = read_basalt_calibration(sources.calibration);
  if (data.cameras.size() != sources.cameras.size()) {
    const std::string mismatch =
        fmt::format("{}: describes {} camera(s), and there are corners of {}", sources.calibration,
                    data.cameras.size(), sources.cameras.size());
    if (data.cameras.size() < sources.cameras.size()) throw InputError(mismatch);
    remarks.warnings.push_back(mismatch + "; the first are used");
    data.cameras.resize(sources.cameras.size());
  }
  data.target = read_target(sources.target, remarks);
  data.imu = read_imu(sources.imu, remarks);
  for (std::size_t i = 0; i < data.cameras.size(); ++i) {
    data.cameras[i].frames = read_corners(sources.cameras[i], data.target.size(), remarks);
  }
  return data;
}

std::vector<OutputFile> format_calibration_folder(const CalibrationData& data, const std::string& folder) {
  std::vector<OutputFile> files{
      {in_folder(folder, kImuFile), format_imu(data.imu)},
      {in_folder(folder, kTargetFile), format_target(data.target)},
      {in_folder(folder, kCalibrationFile), detail::format_basalt_calibration(data.cameras)}};
  for (std::size_t i = 0; i < data.cameras.size(); ++i) {
    files.push_back({corner_file(folder, i), format_corners(data.cameras[i].frames, data.target.size())});
  }
  return files;
}

std::string format_kalibr_camchain(const std::vector<CameraCalibration>& cameras) {
  std::string text;
  for (std::size_t i = 0; i < cameras.size(); ++i) {
    const Camera& camera = cameras[i].camera;
    const std::vector<double>& k = camera.intrinsics;
    const Pose T_cam_imu = cameras[i].T_imu_cam.value.inverse();
    std::vector<std::size_t> others;  // They all see the one target.
    for (std::size_t j = 0; j < cameras.size(); ++j) {
      if (j != i) others.push_back(j);
    }
    text += fmt::format("cam{}:\n", i) + format_kalibr_transform("T_cam_imu", T_cam_imu);
    if (i > 0) text += format_kalibr_transform("T_cn_cnm1", T_cam_imu * cameras[i - 1].T_imu_cam.value);
    text += fmt::format("  cam_overlaps: [{}]\n", fmt::join(others, ", "));
    text += "  camera_model: ds\n  distortion_coeffs: []\n  distortion_model: none\n";
    // Kalibr lists xi and alpha first.
    text += fmt::format("  intrinsics: [{:.16f}, {:.16f}, {:.13f}, {:.13f}, {:.13f}, {:.13f}]\n", k.at(4),
                        k.at(5), k[0], k[1], k[2], k[3]);
    text +=
        fmt::format("  resolution: [{}, {}]\n  rostopic: /cam{}/image_raw\n", camera.width, camera.height, i);
    text += fmt::format("  timeshift_cam_imu: {:.12f}\n", cameras[i].time_offset.value);
  }
  return text;
}

}  // namespace gptraj
