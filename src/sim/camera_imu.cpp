#include "gptraj/sim/camera_imu.hpp"

#include <cmath>
#include <cstddef>
#include <numbers>
#include <utility>

#include "gptraj/sensors/double_sphere.hpp"
#include "gptraj/sim/random.hpp"
#include "sim/scenario.hpp"

namespace gptraj {
namespace {

using detail::kRecordingStart;
using detail::require_within;

constexpr double kGravityNorm = 9.81;
constexpr int kTagsPerSide = 6;
constexpr double kTagSize = 0.088;
constexpr double kTagPitch = 1.3 * kTagSize;
constexpr int kImageSize = 512;
constexpr double kStereoBaseline = 0.1;

/// Four corners to a tag, anticlockwise, and the tags in rows. x is right, y up and z towards the viewer.
std::vector<Eigen::Vector3d> april_grid() {
  std::vector<Eigen::Vector3d> points;
  for (int row = 0; row < kTagsPerSide; ++row) {
    for (int column = 0; column < kTagsPerSide; ++column) {
      for (const auto& [x, y] : {std::pair{0, 0}, {1, 0}, {1, 1}, {0, 1}}) {
        points.emplace_back(column * kTagPitch + x * kTagSize, row * kTagPitch + y * kTagSize, 0.0);
      }
    }
  }
  return points;
}

/// `level` takes a frame whose y is vertical to the target's.
Motion waved_rig(const CameraImuScenario& scenario, const Pose& centre, const Eigen::Quaterniond& level,
                 Random& random) {
  constexpr int kVertical = 1;
  std::vector<Oscillation> turns;
  std::vector<Oscillation> shifts;
  const auto oscillation = [&](const Eigen::Vector3d& axis, double amplitude, double frequency) {
    return Oscillation{axis, amplitude, scenario.speed * frequency * random.uniform(0.9, 1.1),
                       random.uniform(0.0, 2.0 * std::numbers::pi)};
  };
  for (int i = 0; i < 3; ++i) {
    const Eigen::Vector3d axis = level * Eigen::Vector3d(i == 0, i == 1, i == 2);
    // Unrelated frequencies keep the motion from repeating, which would make the time offset ambiguous.
    if (!scenario.planar || i == kVertical) {
      turns.push_back(oscillation(axis, 0.35, 0.23 + 0.08 * i));
      turns.push_back(oscillation(axis, 0.1, 0.97 - 0.17 * i));
    }
    if (!scenario.planar || i != kVertical) {
      shifts.push_back(oscillation(axis, 0.2, 0.37 - 0.09 * i));
      shifts.push_back(oscillation(axis, 0.04, 0.61 + 0.14 * i));
    }
  }
  return oscillating_motion(centre, std::move(turns), std::move(shifts));
}

void record_imu(const CameraImuScenario& scenario, Random random, CameraImuSimulation& simulation) {
  for (int i = 0; i <= scenario.duration * scenario.imu_rate; ++i) {
    const Time elapsed = from_seconds(i / scenario.imu_rate);
    const State state = simulation.motion(to_seconds(elapsed));
    ImuSample sample{kRecordingStart + elapsed, state.angular_velocity,
                     state.rotation.conjugate() * Eigen::Vector3d(state.acceleration - simulation.gravity)};
    for (int axis = 0; axis < 3; ++axis) {
      sample.angular_velocity[axis] += simulation.gyro_bias[axis] + random.normal(scenario.gyro_sigma);
      sample.acceleration[axis] += simulation.accel_bias[axis] + random.normal(scenario.accel_sigma);
    }
    simulation.data.imu.push_back(sample);
    simulation.truth.push_back({sample.time, state.pose()});
  }
}

std::vector<Corner> observe_target(const CameraImuScenario& scenario, const Camera& camera,
                                   const Pose& T_cam_target, const std::vector<Eigen::Vector3d>& target,
                                   Random& random) {
  const Eigen::Vector<double, DoubleSphere::kIntrinsics> intrinsics(camera.intrinsics.data());
  const double last = kImageSize - 1;
  std::vector<Corner> corners;
  for (std::size_t id = 0; id < target.size(); ++id) {
    const Eigen::Vector3d point = T_cam_target * target[id];
    Eigen::Vector2d pixel;
    if (point.z() < 0.05 || !DoubleSphere::project(intrinsics, point, pixel)) continue;
    // Every draw is made either way, so that outliers leave the other corners as they were.
    const bool outlier = random.uniform() < scenario.outlier_fraction;
    bool inside = true;
    for (int axis = 0; axis < 2; ++axis) {
      const double stray = random.uniform(0.0, last);
      pixel[axis] += random.normal(scenario.camera_sigma);
      inside = inside && pixel[axis] >= 0.0 && pixel[axis] <= last;
      if (outlier) pixel[axis] = stray;
    }
    if (inside) corners.push_back({static_cast<int>(id), pixel});
  }
  return corners;
}

CameraRecording record_camera(const CameraImuScenario& scenario, const CameraImuSimulation& simulation,
                              std::size_t index, Random random) {
  CameraRecording recording;
  recording.camera = {CameraModel::kDoubleSphere,
                      {160.0 + random.normal(0.5), 160.0 + random.normal(0.5), 255.5 + random.normal(2.0),
                       255.5 + random.normal(2.0), -0.18, 0.59},
                      kImageSize,
                      kImageSize};
  // Exposures fall between the IMU's samples, and the stamps are on the camera's own clock.
  for (int i = 0; i + 1 <= scenario.duration * scenario.camera_rate; ++i) {
    const Time elapsed = from_seconds((i + 0.37) / scenario.camera_rate);
    const Pose T_target_cam = simulation.motion(to_seconds(elapsed)).pose() * simulation.T_imu_cam[index];
    CornerFrame frame{
        kRecordingStart + elapsed - from_seconds(simulation.time_offsets[index]),
        observe_target(scenario, recording.camera, T_target_cam.inverse(), simulation.data.target, random)};
    if (!frame.corners.empty()) recording.frames.push_back(std::move(frame));
  }
  return recording;
}

}  // namespace

void CameraImuScenario::validate() const {
  require_within("duration", duration, 1.0, 3600.0);
  require_within("speed", speed, 0.0, 20.0);
  require_within("camera rate", camera_rate, 1.0, 100.0);
  require_within("IMU rate", imu_rate, 1.0, 2000.0);
  require_within("camera sigma", camera_sigma, 0.0, 100.0);
  require_within("gyroscope sigma", gyro_sigma, 0.0, 100.0);
  require_within("accelerometer sigma", accel_sigma, 0.0, 100.0);
  require_within("outlier fraction", outlier_fraction, 0.0, 1.0);
  for (const double offset : time_offsets) require_within("time offset", offset, -3600.0, 3600.0);
}

CameraImuSimulation simulate_camera_imu(const CameraImuScenario& scenario) {
  scenario.validate();
  Random random(scenario.seed);
  CameraImuSimulation simulation;
  simulation.data.target = april_grid();
  simulation.time_offsets.assign(scenario.time_offsets.begin(), scenario.time_offsets.end());
  simulation.gyro_bias = random.normal_vector(0.01);
  simulation.accel_bias = random.normal_vector(0.08);
  const Eigen::Quaterniond level = so3::exp(random.normal_vector(0.04));
  simulation.gravity = level * Eigen::Vector3d(0.0, -kGravityNorm, 0.0);

  // The IMU sits at any angle, a few centimetres from the middle of the two cameras.
  const Pose T_imu_rig{so3::exp(random.normal_vector(1.0)), random.normal_vector(0.04)};
  for (const double side : {-0.5, 0.5}) {
    const Pose T_rig_cam{so3::exp(random.normal_vector(0.01)), {side * kStereoBaseline, 0.0, 0.0}};
    simulation.T_imu_cam.push_back(T_imu_rig * T_rig_cam);
  }
  const double middle = 0.5 * ((kTagsPerSide - 1) * kTagPitch + kTagSize);
  const Pose T_target_rig{Eigen::Quaterniond(0.0, 1.0, 0.0, 0.0), {middle, middle, 0.65}};
  simulation.motion = waved_rig(scenario, T_target_rig * T_imu_rig.inverse(), level, random);

  record_imu(scenario, Random(random.bits()), simulation);
  for (std::size_t i = 0; i < simulation.T_imu_cam.size(); ++i) {
    simulation.data.cameras.push_back(record_camera(scenario, simulation, i, Random(random.bits())));
  }
  return simulation;
}

}  // namespace gptraj
