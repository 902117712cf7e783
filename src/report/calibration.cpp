#include <fmt/core.h>

#include "gptraj/sensors/lenses.hpp"
#include "report/sections.hpp"

namespace gptraj::report {
namespace {

bool runs_at(const Trajectory& trajectory, Time time) {
  return trajectory.start_time() <= time && time <= trajectory.end_time();
}

Plot reprojection_plot(std::size_t index, const CalibrationData& data, const CalibrationResult& result) {
  const CameraCalibration& found = result.cameras[index];
  const std::vector<CornerFrame>& frames = data.cameras[index].frames;
  const auto [width, height] = std::array<double, 2>{1.0 * found.camera.width, 1.0 * found.camera.height};
  Series corners{"", Series::Style::kDots};
  constexpr std::size_t kCorners = 3 * kMostPoints;
  for (std::size_t k = 0; k < kCorners; ++k) {
    const CornerFrame& frame = frames[k * frames.size() / kCorners];
    if (frame.corners.empty()) continue;
    const Corner& corner = frame.corners[(k * 2654435761U >> 8U) % frame.corners.size()];
    const Time time =
        frame.time + from_seconds(found.time_offset.value +
                                  found.line_delay.value * (corner.pixel.y() - 0.5 * (height - 1.0)));
    if (!runs_at(result.trajectory, time)) continue;
    const auto pixel =
        project(found.camera, (result.trajectory.at(time).pose() * found.T_imu_cam.value).inverse() *
                                  data.target[corner.id]);
    if (!pixel) continue;
    corners.add(corner.pixel.x(), corner.pixel.y());
    corners.shade.push_back(std::hypot(pixel->x() - corner.pixel.x(), pixel->y() - corner.pixel.y()));
  }
  return {fmt::format("camera {}: {:.3f} px RMS", index, found.reprojection_rms),
          "u [px]",
          "v [px]",
          Plot::Axes::kImage,
          {corners, {"", Series::Style::kLine, -1, {0, width, width, 0, 0}, {0, 0, height, height, 0}}},
          "error [px]"};
}

Section imu_section(const CalibrationData& data, const CalibrationResult& result) {
  using detail::small;
  const std::vector<std::string> names{"x", "y", "z", "", "", ""};
  Section section{"IMU: predicted against measured",
                  "Lines are what the estimate predicts, and dots what was measured.",
                  {time_plot("Gyroscope", "rate [rad/s]", names),
                   time_plot("Accelerometer", "specific force [m/s²]", names)}};
  const std::size_t count = std::min(data.imu.size(), kMostPoints);
  for (std::size_t k = 0; k < count; ++k) {
    const ImuSample& sample = data.imu[pick(k, count, data.imu.size())];
    if (!runs_at(result.trajectory, sample.time)) continue;
    const State state = result.trajectory.at(sample.time);
    const detail::Vec3 force =
        conjugate(small(state.rotation)) * (small(state.acceleration) - small(result.gravity.value));
    const std::array predicted{
        eigen(small(result.gyro_scale.value) * small(state.angular_velocity) + small(result.gyro_bias.value)),
        eigen(small(result.accel_scale.value) * force + small(result.accel_bias.value))};
    const double t = to_seconds(sample.time - result.trajectory.start_time());
    for (int i = 0; i < 6; ++i) {
      section.plots[i / 3].series[i % 3].add(t, predicted[i / 3][i % 3]);
      Series& measured = section.plots[i / 3].series[3 + i % 3];
      measured.add(t, (i < 3 ? sample.angular_velocity : sample.acceleration)[i % 3]);
      measured.style = Series::Style::kDots;
      measured.colour = i % 3;
    }
  }
  return section;
}

}  // namespace

std::vector<Section> calibration_sections(const CalibrationData& data, const CalibrationResult& result) {
  std::vector<Section> sections{{"Reprojection error over the image",
                                 "A sample of the corners. Empty parts were never covered; a dark patch or "
                                 "ring means that the lens model does not fit there."}};
  for (std::size_t c = 0; c < result.cameras.size(); ++c)
    sections[0].plots.push_back(reprojection_plot(c, data, result));
  if (!data.imu.empty()) sections.push_back(imu_section(data, result));
  return sections;
}

}  // namespace gptraj::report
