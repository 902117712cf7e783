#include "gptraj/sim/camera_imu.hpp"

#include <cmath>
#include <cstddef>
#include <numbers>
#include <utility>

#include "gptraj/sensors/lenses.hpp"
#include "gptraj/sim/random.hpp"
#include "sim/scenario.hpp"

namespace gptraj {
namespace {

using detail::kRecordingStart;
using detail::require_within;

constexpr double kGravityNorm = 9.81;
constexpr int kImageSize = 512;
constexpr double kStereoBaseline = 0.1;

/// Fisheyes as on the TUM-VI rig, and a pinhole of about 90 degrees.
Camera simulated_camera(CameraModel model, Random& random) {
  const double focal =
      model == CameraModel::kDoubleSphere ? 160.0 : (model == CameraModel::kRadialTangential ? 310.0 : 191.0);
  std::vector<double> values{focal + random.normal(0.5), focal + random.normal(0.5),
                             255.5 + random.normal(2.0), 255.5 + random.normal(2.0)};
  const std::array<std::vector<double>, 4> shapes{
      {{-0.18, 0.59}, {0.63, 1.04}, {-0.25, 0.07, 8e-4, -5e-4}, {0.0035, 0.0007, -0.002, 0.0002}}};
  for (const double value : shapes[static_cast<std::size_t>(model)]) values.push_back(value);
  return {model, values, kImageSize, kImageSize};
}

bool sweeps_widely(const CameraImuScenario& scenario) {
  return scenario.sweep && scenario.model != CameraModel::kRadialTangential;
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
      const double pan = i == kVertical ? scenario.splay : 0.0;
      turns.push_back(
          oscillation(axis, (sweeps_widely(scenario) && i < 2 ? 0.8 : 0.35) + pan, 0.23 + 0.08 * i));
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
    using detail::small;
    const detail::Vec3 force =
        conjugate(small(state.rotation)) * (small(state.acceleration) - small(simulation.gravity));
    ImuSample sample{kRecordingStart + elapsed,
                     eigen(small(simulation.gyro_scale) * small(state.angular_velocity)),
                     eigen(small(simulation.accel_scale) * force)};
    for (int axis = 0; axis < 3; ++axis) {
      sample.angular_velocity[axis] += simulation.gyro_bias[axis] + random.normal(scenario.gyro_sigma);
      sample.acceleration[axis] += simulation.accel_bias[axis] + random.normal(scenario.accel_sigma);
    }
    simulation.data.imu.push_back(sample);
    simulation.truth.push_back({sample.time, state.pose()});
  }
}

std::vector<Corner> observe_target(const CameraImuScenario& scenario, const Camera& camera,
                                   const std::function<Pose(double)>& view_after,
                                   const std::vector<Eigen::Vector3d>& target, Random& random) {
  const Pose T_cam_target = view_after(0.0);
  const double last = kImageSize - 1;
  std::vector<Corner> corners;
  for (std::size_t id = 0; id < target.size(); ++id) {
    const Eigen::Vector3d point = T_cam_target * target[id];
    std::optional<Eigen::Vector2d> seen = point.z() < 0.05 ? std::nullopt : project(camera, point);
    // A corner's row decides its time, and its time its row.
    for (int round = 0; seen && scenario.line_delay != 0.0 && round < 4; ++round)
      seen =
          project(camera, view_after(scenario.line_delay * (std::clamp(seen->y(), 0.0, last) - 0.5 * last)) *
                              target[id]);
    if (!seen) continue;
    Eigen::Vector2d pixel = *seen;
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
  recording.camera = simulated_camera(scenario.model, random);
  // Exposures fall between the IMU's samples, and the stamps are on the camera's own clock.
  for (int i = 0; i + 1 <= scenario.duration * scenario.camera_rate; ++i) {
    const Time elapsed = from_seconds((i + 0.37) / scenario.camera_rate);
    const auto view_after = [&](double delay) {
      return (simulation.motion(to_seconds(elapsed) + delay).pose() * simulation.T_imu_cam[index]).inverse();
    };
    CornerFrame frame{kRecordingStart + elapsed - from_seconds(simulation.time_offsets[index]),
                      observe_target(scenario, recording.camera, view_after, simulation.data.target, random)};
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
  require_within("line delay", line_delay, 0.0, 1e-4);
  require_within("IMU scale error", imu_scale_error, 0.0, 0.1);
  require_within("splay", splay, 0.0, 1.5);
  pattern.validate();
  for (const double offset : time_offsets) require_within("time offset", offset, -3600.0, 3600.0);
}

CameraImuSimulation simulate_camera_imu(const CameraImuScenario& scenario) {
  scenario.validate();
  Random random(scenario.seed);
  CameraImuSimulation simulation;
  simulation.pattern = scenario.pattern;
  simulation.line_delay = scenario.line_delay;
  simulation.data.target = scenario.pattern.points();
  simulation.time_offsets.assign(scenario.time_offsets.begin(), scenario.time_offsets.end());
  simulation.gyro_bias = random.normal_vector(0.01);
  simulation.accel_bias = random.normal_vector(0.08);
  const Eigen::Quaterniond level = so3::exp(random.normal_vector(0.04));
  simulation.gravity = level * Eigen::Vector3d(0.0, -kGravityNorm, 0.0);

  // The IMU sits at any angle, a few centimetres from the middle of the two cameras.
  const Pose T_imu_rig{so3::exp(random.normal_vector(1.0)), random.normal_vector(0.04)};
  for (const double side : {-0.5, 0.5}) {
    const Pose T_rig_cam{so3::exp(Eigen::Vector3d(0.0, 2.0 * side * scenario.splay, 0.0)) *
                             so3::exp(random.normal_vector(0.01)),
                         {side * kStereoBaseline, 0.0, 0.0}};
    simulation.T_imu_cam.push_back(T_imu_rig * T_rig_cam);
  }
  Eigen::Vector3d front(0.0, 0.0, sweeps_widely(scenario) ? 0.5 : 0.65);
  for (const Eigen::Vector3d& point : simulation.data.target)
    front += point / static_cast<double>(simulation.data.target.size());
  const Pose T_target_rig{Eigen::Quaterniond(0.0, 1.0, 0.0, 0.0), front};
  simulation.motion = waved_rig(scenario, T_target_rig * T_imu_rig.inverse(), level, random);

  Random scales(scenario.seed + 1);
  for (int i = 0; i < 9; ++i) {
    simulation.gyro_scale(i % 3, i / 3) += scales.normal(scenario.imu_scale_error);
    if (i % 3 >= i / 3) simulation.accel_scale(i % 3, i / 3) += scales.normal(scenario.imu_scale_error);
  }
  record_imu(scenario, Random(random.bits()), simulation);
  for (std::size_t i = 0; i < simulation.T_imu_cam.size(); ++i) {
    simulation.data.cameras.push_back(record_camera(scenario, simulation, i, Random(random.bits())));
  }
  return simulation;
}

}  // namespace gptraj
