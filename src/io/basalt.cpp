#include "io/basalt.hpp"

#include <fmt/core.h>

#include <array>
#include <nlohmann/json.hpp>

#include "gptraj/io/calibration_files.hpp"
#include "io/cells.hpp"

namespace gptraj {
namespace {

using Json = nlohmann::json;

constexpr std::array kDoubleSphereKeys{"fx", "fy", "cx", "cy", "xi", "alpha"};

/// A value of the file, with its place for messages.
struct JsonEntry {
  const Json& value;
  std::string place;

  [[noreturn]] void refuse(std::string_view cause) const {
    throw InputError(fmt::format("{} {}", place, cause));
  }

  JsonEntry operator[](const std::string& key) const {
    if (!value.contains(key)) refuse("has no '" + key + "'");
    return {value[key], place + "/" + key};
  }

  [[nodiscard]] JsonEntry item(std::size_t index) const {
    if (!value.is_array() || index >= value.size())
      refuse(fmt::format("must be a list of at least {}", index + 1));
    return {value[index], fmt::format("{}/{}", place, index)};
  }

  [[nodiscard]] double number() const {
    if (!value.is_number() || std::abs(value.get<double>()) > 1e9)
      refuse("must be a number, at most 1e9 in size");
    return value.get<double>();
  }
};

Camera read_basalt_camera(const JsonEntry& entry, const JsonEntry& resolution) {
  const JsonEntry type = entry["camera_type"];
  if (type.value != "ds") type.refuse("must be \"ds\": only the double sphere model is supported");
  Camera camera;
  const JsonEntry intrinsics = entry["intrinsics"];
  for (const char* key : kDoubleSphereKeys) camera.intrinsics.push_back(intrinsics[key].number());
  if (camera.intrinsics[0] <= 0.0 || camera.intrinsics[1] <= 0.0)
    intrinsics.refuse("needs positive fx and fy");
  if (camera.intrinsics[5] < 0.0 || camera.intrinsics[5] > 1.0)
    intrinsics.refuse("needs alpha between 0 and 1");
  camera.width = static_cast<int>(resolution.item(0).number());
  camera.height = static_cast<int>(resolution.item(1).number());
  if (camera.width <= 0 || camera.height <= 0) resolution.refuse("must be positive");
  return camera;
}

Pose read_basalt_pose(const JsonEntry& entry) {
  const Eigen::Quaterniond rotation(entry["qw"].number(), entry["qx"].number(), entry["qy"].number(),
                                    entry["qz"].number());
  if (rotation.norm() < 1e-6) entry.refuse("has a zero quaternion");
  return {rotation.normalized(), {entry["px"].number(), entry["py"].number(), entry["pz"].number()}};
}

}  // namespace

std::vector<CameraRecording> read_basalt_calibration(const std::string& path) {
  Json document;
  try {
    document = Json::parse(read_text(path), nullptr, true, /*ignore_comments=*/true);
  } catch (const Json::exception& error) {
    const std::string_view cause = error.what();
    throw InputError(fmt::format("{}: is not a calibration in basalt's JSON format:{}", path,
                                 detail::excerpt(cause.substr(cause.find(']') + 1))));
  }
  const JsonEntry top{document, path + ": #"};
  const JsonEntry rig = document.contains("value0") ? top["value0"] : top;
  const JsonEntry lenses = rig["intrinsics"];
  const bool mounted = rig.value.contains("T_imu_cam") && !rig["T_imu_cam"].value.empty();
  if (lenses.value.empty()) lenses.refuse("lists no camera");
  std::vector<CameraRecording> cameras(lenses.value.size());
  for (std::size_t i = 0; i < cameras.size(); ++i) {
    cameras[i].camera = read_basalt_camera(lenses.item(i), rig["resolution"].item(i));
    if (mounted) cameras[i].T_imu_cam = read_basalt_pose(rig["T_imu_cam"].item(i));
  }
  return cameras;
}

std::string detail::format_basalt_calibration(const std::vector<CameraRecording>& cameras) {
  Json rig;
  Json mountings = Json::array();
  for (const CameraRecording& recording : cameras) {
    Json lens;
    lens["camera_type"] = "ds";
    for (std::size_t i = 0; i < kDoubleSphereKeys.size(); ++i) {
      lens["intrinsics"][kDoubleSphereKeys[i]] = recording.camera.intrinsics.at(i);
    }
    rig["intrinsics"].push_back(lens);
    rig["resolution"].push_back(Json::array({recording.camera.width, recording.camera.height}));
    if (!recording.T_imu_cam) continue;
    const auto& [q, p] = *recording.T_imu_cam;
    mountings.push_back({{"px", p.x()},
                         {"py", p.y()},
                         {"pz", p.z()},
                         {"qx", q.x()},
                         {"qy", q.y()},
                         {"qz", q.z()},
                         {"qw", q.w()}});
  }
  if (mountings.size() == cameras.size()) rig["T_imu_cam"] = mountings;
  return Json{{"value0", rig}}.dump(2) + "\n";
}

}  // namespace gptraj
