#include "estimators/calibration/calibration_checks.hpp"

#include <algorithm>

#include "estimators/checks.hpp"
#include "gptraj/lie/detail/small.hpp"
#include "gptraj/sensors/lenses.hpp"

namespace gptraj::detail {
namespace {

constexpr std::size_t kMostCameras = 32;

void check_camera(const std::string& name, const CameraRecording& recording, std::size_t target_size) {
  const Camera& camera = recording.camera;
  const std::vector<double>& lens = camera.intrinsics;
  const std::size_t count = intrinsic_names(camera.model).size();
  if (!lens.empty() && (lens.size() != count || !is_sane(lens.data(), static_cast<int>(count)) ||
                        lens[0] <= 0.0 || lens[1] <= 0.0)) {
    throw InputError(name + ": the " + name_of(camera.model) + " model takes " + std::to_string(count) +
                     " finite intrinsics, with positive focal lengths");
  }
  if (camera.width <= 0 || camera.height <= 0) throw InputError(name + " needs the size of its images");
  check_range("the line delay of " + name, recording.line_delay, -1e-3, 1e-3);
  if (recording.T_imu_cam && !is_sane(*recording.T_imu_cam))
    throw InputError(name + ": T_imu_cam is not a rigid transform");
  if (recording.frames.empty()) throw InputError(name + " has no images");
  std::size_t all = 0;
  std::size_t outside = 0;
  check_samples(name, recording.frames, [&](const CornerFrame& frame) {
    all += frame.corners.size();
    return std::all_of(frame.corners.begin(), frame.corners.end(), [&](const Corner& corner) {
      outside += corner.pixel.x() > camera.width + 1 || corner.pixel.y() > camera.height + 1 ? 1 : 0;
      return corner.id >= 0 && static_cast<std::size_t>(corner.id) < target_size &&
             is_sane(corner.pixel.data(), 2);
    });
  });
  if (20 * outside > all) {
    throw InputError(name + ": " + std::to_string(outside) + " corners lie outside its image of " +
                     std::to_string(camera.width) + " x " + std::to_string(camera.height) + " pixels");
  }
}

void check_overlap(const std::string& name, const std::vector<CornerFrame>& frames,
                   const std::vector<ImuSample>& imu, Time slack) {
  const Time first = frames.front().time;
  const Time last = frames.back().time;
  if (first == last || imu.front().time == imu.back().time || first - slack >= imu.back().time ||
      last + slack <= imu.front().time) {
    throw InputError(name + " and the IMU share no stretch of time: the camera runs " +
                     span_text(first, last) + ", and the IMU " +
                     span_text(imu.front().time, imu.back().time));
  }
}

}  // namespace

void check_calibration(const CalibrationData& data, const CalibrationOptions& options) {
  options.validate();
  check_sigma("the camera sigma", options.camera_sigma);
  check_sigma("the gyroscope sigma", options.gyro_sigma);
  check_sigma("the accelerometer sigma", options.accel_sigma);
  check_range("the largest time offset", options.max_time_offset, 0.0, 100.0);
  if (data.cameras.empty() || data.cameras.size() > kMostCameras)
    throw InputError("a calibration needs from 1 to 32 cameras");
  if (options.estimate.imu_scale && data.imu.empty())
    throw InputError("the IMU's scale cannot be estimated without IMU samples");
  for (const Eigen::Matrix3d& scale : {data.gyro_scale, data.accel_scale})
    check_range("the determinant of the IMU's scale", determinant(small(scale)), 0.1, 10.0);
  if (!std::all_of(data.target.begin(), data.target.end(),
                   [](const Eigen::Vector3d& point) { return is_sane(point); }))
    throw InputError("a point of the target is not finite");
  check_imu(data.imu);
  for (std::size_t c = 0; c < data.cameras.size(); ++c) {
    check_camera(camera_name(c), data.cameras[c], data.target.size());
    if (!data.imu.empty())
      check_overlap(camera_name(c), data.cameras[c].frames, data.imu, from_seconds(options.max_time_offset));
  }
}

}  // namespace gptraj::detail
