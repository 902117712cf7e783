#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "gptraj/io/rig_files.hpp"
#include "gptraj/io/tables.hpp"
#include "io/bag/bag.hpp"
#include "io/calibration/detections.hpp"
#include "io/image/image_message.hpp"

namespace gptraj {
namespace {

constexpr const char* kImuFile = "imu_data.csv";
constexpr const char* kTargetFile = "corners3D.csv";
constexpr const char* kCalibrationFile = "initial_calibration.json";

std::string in_folder(const std::string& folder, const std::string& name) {
  return (std::filesystem::path(folder) / name).string();
}

/// The first of these that is in the folder or in its mav0, as EuRoC has it. Empty if none is.
std::string first_found(const std::string& folder, const std::vector<std::string>& names) {
  std::error_code ignored;
  for (const std::string& name : names) {
    for (const std::string& path : {in_folder(folder, name), in_folder(folder, "mav0/" + name)}) {
      if (std::filesystem::exists(path, ignored)) return path;
    }
  }
  return "";
}

CalibrationSources sources_in_folder(const std::string& folder) {
  CalibrationSources found{
      .imu = {first_found(folder, {kImuFile, "imu0/data.csv", "imu0.csv", "imu.csv"})},
      .target = {first_found(folder, {"target.yaml", "april_6x6.yaml", "aprilgrid.yaml", "aprilgrid_6x6.json",
                                      "checkerboard.yaml", kTargetFile})},
      .calibration = first_found(folder, {kCalibrationFile})};
  for (std::size_t i = 0;; ++i) {
    const std::string path = first_found(folder, {detail::corner_file("", i), fmt::format("cam{}", i)});
    if (path.empty()) return found;
    found.cameras.push_back({path});
  }
}

/// The cameras are the calibration's topics if the bag has them all, and else its images by name.
CalibrationSources sources_in_bag(const std::string& path, const std::string& calibration) {
  Remarks said_later;
  const detail::Bag bag(path, said_later);
  CalibrationSources found;
  std::vector<std::string> images;
  for (const detail::Topic& topic : bag.topics()) {
    if (topic.count > 0 && detail::is_image_topic(topic)) images.push_back(topic.name);
    // Of several, the reader asks which.
    if (topic.count > 0 && topic.type == "sensor_msgs/Imu")
      found.imu.path = found.imu.path.empty() ? path + ":" + topic.name : path;
  }
  std::ranges::sort(images);
  std::vector<std::string> named;
  for (const RigCamera& camera :
       calibration.empty() ? std::vector<RigCamera>() : read_rig(calibration).cameras)
    named.push_back(camera.topic);
  if (!named.empty() && std::ranges::all_of(named, [&](const std::string& topic) {
        return std::ranges::binary_search(images, topic);
      }))
    images = named;
  for (const std::string& topic : images) found.cameras.push_back({fmt::format("{}:{}", path, topic)});
  return found;
}

std::string format_target(const std::vector<Eigen::Vector3d>& points) {
  std::string text = "id,x,y,z\n";
  for (std::size_t id = 0; id < points.size(); ++id)
    text += fmt::format("{},{},{},{}\n", id, points[id].x(), points[id].y(), points[id].z());
  return text;
}

}  // namespace

CalibrationSources find_calibration_sources(const std::string& recording, CalibrationSources given) {
  std::error_code ignored;
  const std::optional<detail::BagPath> bag = detail::find_bag(recording);
  if (!bag && !std::filesystem::is_directory(recording, ignored))
    throw InputError(recording + ": is not a folder or a bag");
  const CalibrationSources found =
      bag ? sources_in_bag(bag->bag, given.calibration) : sources_in_folder(recording);
  if (given.imu.path.empty()) given.imu.path = found.imu.path;
  if (given.target.path.empty()) given.target.path = found.target.path;
  if (given.calibration.empty() && !given.camera_model) given.calibration = found.calibration;
  if (std::ranges::all_of(given.cameras, [](const Source& camera) { return camera.path.empty(); }))
    given.cameras.resize(found.cameras.size());
  for (std::size_t i = 0; i < std::min(given.cameras.size(), found.cameras.size()); ++i) {
    if (given.cameras[i].path.empty()) given.cameras[i].path = found.cameras[i].path;
  }
  if (given.cameras.empty())
    throw InputError(recording +
                     (bag ? ": holds no images"
                          : ": holds neither corners2D_cam0.csv nor a folder cam0 or mav0/cam0 of images"));
  return given;
}

std::vector<OutputFile> format_calibration_folder(const CalibrationData& data, const std::string& folder) {
  std::vector<OutputFile> files{{in_folder(folder, kTargetFile), format_target(data.target)}};
  if (!data.imu.empty()) files.push_back({in_folder(folder, kImuFile), format_imu(data.imu)});
  Rig rig;
  for (const CameraRecording& camera : data.cameras) {
    files.push_back({detail::corner_file(folder, rig.cameras.size()),
                     detail::format_corners(camera.frames, data.target.size())});
    rig.cameras.push_back({camera.camera, camera.T_imu_cam});
  }
  if (std::ranges::none_of(rig.cameras,
                           [](const RigCamera& camera) { return camera.camera.intrinsics.empty(); }))
    files.push_back({in_folder(folder, kCalibrationFile), format_basalt_calibration(rig)});
  return files;
}

}  // namespace gptraj
