#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <span>

#include "gptraj/io/rig_files.hpp"
#include "gptraj/lie/detail/small.hpp"
#include "gptraj/sensors/lenses.hpp"

namespace gptraj {
namespace {

/// Exact, and with a decimal point: the YAML 1.1 reader that Kalibr uses takes 1e-05 for text.
std::string yaml_number(double value) {
  std::string text = fmt::format("{}", value);
  if (text.find('.') == std::string::npos) text.insert(std::min(text.find('e'), text.size()), ".0");
  return text;
}

std::string yaml_list(std::span<const double> values) {
  std::vector<std::string> numbers(values.size());
  std::ranges::transform(values, numbers.begin(), yaml_number);
  return fmt::format("[{}]", fmt::join(numbers, ", "));
}

/// The rows are indented, as OpenCV's reader needs them.
template <int Size>
std::string yaml_matrix(std::string_view indent, std::string_view key,
                        const Eigen::Matrix<double, Size, Size>& matrix) {
  std::string text = fmt::format("{}{}:\n", indent, key);
  for (int i = 0; i < Size; ++i) {
    std::array<double, Size> row{};
    for (int j = 0; j < Size; ++j) row[j] = matrix(i, j);
    text += fmt::format("{}  - {}\n", indent, yaml_list(row));
  }
  return text;
}

std::string yaml_transform(std::string_view key, const Pose& pose) {
  Eigen::Matrix4d transform = Eigen::Matrix4d::Identity();
  store(matrix(detail::small(pose.rotation)), transform.data(), 4);
  store(detail::small(pose.position), &transform(0, 3));
  return yaml_matrix("  ", key, transform);
}

std::string yaml_topic(const std::string& topic, const std::string& usual) {
  YAML::Emitter out;
  if (!topic.empty() && !topic.starts_with('/')) out << YAML::DoubleQuoted;
  out << (topic.empty() ? usual : topic);
  return fmt::format("  rostopic: {}\n", out.c_str());
}

std::string yaml_lens(const Camera& camera) {
  std::vector<double> values = camera.intrinsics;
  if (values.size() != intrinsic_names(camera.model).size())
    throw InputError("a camera's intrinsics do not suit its model");
  const bool pinhole = values.size() == 8;
  if (!pinhole) std::rotate(values.begin(), values.begin() + 4, values.end());
  const std::span all(values);
  return fmt::format(
      "  camera_model: {}\n  distortion_coeffs: {}\n  distortion_model: {}\n  intrinsics: {}\n  resolution: "
      "[{}, {}]\n",
      pinhole ? "pinhole" : name_of(camera.model), yaml_list(all.last(pinhole ? 4 : 0)),
      pinhole ? name_of(camera.model) : "none", yaml_list(all.first(pinhole ? 4 : 6)), camera.width,
      camera.height);
}

/// Kalibr has the gyroscope's scale as a lower triangular M times a rotation C.
std::string yaml_scales(const RigImu& imu) {
  const detail::Mat3 rows = transpose(detail::small(imu.gyro_scale));
  const auto unit = [](const detail::Vec3& v) { return (1.0 / std::sqrt(dot(v, v))) * v; };
  const detail::Vec3 z = unit(cross(rows[0], rows[1]));
  const detail::Mat3 axes{unit(rows[0]), cross(z, unit(rows[0])), z};
  Eigen::Matrix3d lower = eigen(transpose(rows) * axes);
  lower(0, 1) = lower(0, 2) = lower(1, 2) = 0.0;
  return "  accelerometers:\n" + yaml_matrix("    ", "M", imu.accel_scale) + "  gyroscopes:\n" +
         yaml_matrix("    ", "A", eigen(detail::Mat3{})) +
         yaml_matrix("    ", "C_gyro_i", eigen(transpose(axes))) + yaml_matrix("    ", "M", lower);
}

}  // namespace

std::string format_kalibr_camchain(const Rig& rig) {
  std::string text;
  for (std::size_t i = 0; i < rig.cameras.size(); ++i) {
    const RigCamera& camera = rig.cameras[i];
    text += fmt::format("cam{}:\n", i);
    if (camera.T_imu_cam) text += yaml_transform("T_cam_imu", camera.T_imu_cam->inverse());
    if (i > 0 && camera.T_cam0_cam && rig.cameras[i - 1].T_cam0_cam)
      text += yaml_transform("T_cn_cnm1", camera.T_cam0_cam->inverse() * *rig.cameras[i - 1].T_cam0_cam);
    text +=
        fmt::format("  cam_overlaps: [{}]\n", fmt::join(camera.overlaps, ", ")) + yaml_lens(camera.camera);
    if (camera.line_delay) text += "  line_delay: " + yaml_number(*camera.line_delay) + "\n";
    text += yaml_topic(camera.topic, fmt::format("/cam{}/image_raw", i));
    if (camera.time_offset) text += "  timeshift_cam_imu: " + yaml_number(*camera.time_offset) + "\n";
  }
  return text;
}

std::string format_kalibr_imu(const RigImu& imu) {
  const Eigen::Matrix3d identity = eigen(detail::scalar_matrix(1.0));
  const bool scaled = imu.gyro_scale != identity || imu.accel_scale != identity;
  const auto line = [](std::string_view key, const Eigen::Vector3d& axes) {
    return fmt::format("  {}: {}\n", key, yaml_number(std::max({axes.x(), axes.y(), axes.z()})));
  };
  return "imu0:\n" + yaml_transform("T_i_b", {}) +
         line("accelerometer_noise_density", imu.accel_noise_density) +
         line("accelerometer_random_walk", imu.accel_random_walk) +
         line("gyroscope_noise_density", imu.gyro_noise_density) +
         line("gyroscope_random_walk", imu.gyro_random_walk) +
         (scaled ? yaml_scales(imu) + "  model: scale-misalignment\n" : "  model: calibrated\n") +
         yaml_topic(imu.topic, "/imu0") + "  time_offset: 0.0\n  update_rate: " + yaml_number(imu.rate) +
         "\n";
}

std::string format_kalibr_target(const Pattern& pattern) {
  if (pattern.kind == Pattern::Kind::kAprilGrid) {
    return fmt::format("target_type: aprilgrid\ntagCols: {}\ntagRows: {}\ntagSize: {}\ntagSpacing: {}\n",
                       pattern.columns, pattern.rows, yaml_number(pattern.width),
                       yaml_number(pattern.spacing));
  }
  return fmt::format(
      "target_type: checkerboard\ntargetCols: {}\ntargetRows: {}\ncolSpacingMeters: {}\nrowSpacingMeters: "
      "{}\n",
      pattern.columns, pattern.rows, yaml_number(pattern.width), yaml_number(pattern.height));
}

}  // namespace gptraj
