#include "gptraj/sim/lidar_scenario.hpp"

#include <algorithm>
#include <numbers>

#include "gptraj/sim/random.hpp"
#include "sim/scenario.hpp"

namespace gptraj {
namespace {

using detail::small;
using Scene = LidarScenario::Scene;

constexpr double kHalfTurn = std::numbers::pi;
constexpr double kSweepSeconds = 0.1;

Motion figure_of_eight(double omega) {
  return [omega](double t) {
    // The n-th derivative by the phase.
    const auto derivative = [&](int n) {
      const double lead = n * kHalfTurn / 2;
      return detail::Vec3{2.0 * std::sin(omega * t + lead), (1 << n) * std::sin(2.0 * omega * t + lead), 0.0};
    };
    const detail::Vec3 v = derivative(1);
    const detail::Vec3 a = derivative(2);
    const double turning = cross(v, a).z / dot(v, v);
    const double sharpening = (cross(v, derivative(3)).z - 2.0 * turning * dot(v, a)) / dot(v, v);
    return State{eigen(rotation_exp(detail::Vec3{0.0, 0.0, std::atan2(v.y, v.x)})),
                 {0.0, 0.0, omega * turning},
                 {0.0, 0.0, omega * omega * sharpening},
                 eigen(derivative(0) + detail::Vec3{0.0, 0.0, 0.75}),
                 eigen(omega * v),
                 eigen(omega * omega * a)};
  };
}

/// The same path, on a clock that starts from a standstill and catches up within a second or two.
Motion from_rest(Motion motion) {
  return [motion = std::move(motion)](double t) {
    const double tanh = std::tanh(t);
    const double rate = tanh * tanh;
    const double gain = 2.0 * tanh * (1.0 - rate);
    State state = motion(t - tanh);
    state.angular_acceleration =
        eigen(rate * rate * small(state.angular_acceleration) + gain * small(state.angular_velocity));
    state.acceleration = eigen(rate * rate * small(state.acceleration) + gain * small(state.velocity));
    state.angular_velocity = eigen(rate * small(state.angular_velocity));
    state.velocity = eigen(rate * small(state.velocity));
    return state;
  };
}

Motion swung() {
  const Eigen::Vector3d x(1, 0, 0), y(0, 1, 0), z(0, 0, 1);
  return from_rest(oscillating_motion(
      {.position = {0.0, 0.0, 1.4}}, {{z, 1.1, 0.65, 0.0}, {y, 0.35, 0.83, 0.0}, {x, 0.3, 0.57, 0.0}},
      {{x, 2.0, 0.06, 0.0}, {y, 1.5, 0.09, 0.0}, {y, 0.3, 0.65, 0.0}, {z, 0.2, 0.5, 0.0}}));
}

Motion along_corridor() {
  return from_rest([](double t) {
    return State{.position = {2.0 * t, 0.0, 1.2}, .velocity = {2.0, 0.0, 0.0}};
  });
}

/// The direction of the i-th of a sweep's beams, in the lidar's frame.
detail::Vec3 beam(Scene scene, std::size_t lidar, int i, int count, double seconds) {
  if (lidar == 1) {
    const double tilt = kHalfTurn / 4 * std::sin(2.0 * kHalfTurn * 61.7 * seconds);
    const double roll = 2.0 * kHalfTurn * 7.3 * seconds;
    return {std::cos(tilt), std::sin(tilt) * std::cos(roll), std::sin(tilt) * std::sin(roll)};
  }
  const double azimuth = 2.0 * kHalfTurn * i / count;
  const double elevation = scene == Scene::kTwoLidars ? 0.0 : (i % 16 - 7.5) * 3.0 * kHalfTurn / 180.0;
  return {std::cos(elevation) * std::cos(azimuth), std::cos(elevation) * std::sin(azimuth),
          std::sin(elevation)};
}

}  // namespace

void LidarScenario::validate() const {
  detail::require_within("duration", duration, 1.0, 3600.0);
  detail::require_within("omega", omega, 0.0, 5.0);
  detail::require_within("range sigma", range_sigma, 0.0, 1.0);
}

LidarSimulation::LidarSimulation(const LidarScenario& scenario)
    : scenario_(scenario), boxes_{{{-6, -6, 0}, {6, 6, 3}}} {
  scenario.validate();
  if (scenario.scene == Scene::kTwoLidars) {
    motion_ = figure_of_eight(scenario.omega);
  } else if (scenario.scene == Scene::kHandHeld) {
    motion_ = swung();
    for (const Box& box : {Box{{3.5, 2, 0}, {5, 4.5, 2}}, Box{{-5, -5, 0}, {-3.5, -2, 1.2}},
                           Box{{-4, 3.5, 0}, {-3, 4.5, 3}}, Box{{1, -6, 0}, {3, -4.5, 1.8}}})
      boxes_.push_back(box);
  } else {
    motion_ = along_corridor();
    boxes_ = {{{-3, -1.5, 0}, {2.0 * scenario.duration + 10.0, 1.5, 2.6}}};
    for (const double x : {-1.0, 1.5, 3.0, 30.0, 32.5, 35.0, 38.0}) {
      const double side = boxes_.size() % 2 == 0 ? 0.6 : -1.5;
      boxes_.push_back({{x, side, 0}, {x + 0.8, side + 0.9, 2.6}});
    }
  }
}

Pose LidarSimulation::mounting(std::size_t lidar, double seconds) const {
  if (scenario_.scene != Scene::kTwoLidars) return {};
  if (lidar == 0) return {eigen(rotation_exp(detail::Vec3{0.0, kHalfTurn / 4, 0.0}))};
  return {{0.0, 0.0, 0.0, 1.0}, {-0.5, 0.0, seconds > 10.0 && seconds < 20.0 ? -0.35 : -0.25}};
}

Pose LidarSimulation::pose(std::size_t lidar, Time time) const {
  const double seconds = to_seconds(time - detail::kRecordingStart);
  return motion_(seconds).pose() * mounting(lidar, seconds);
}

double LidarSimulation::cast(const Eigen::Vector3d& from, const Eigen::Vector3d& direction) const {
  double nearest = HUGE_VAL;
  for (const Box& box : boxes_) {
    double enter = -HUGE_VAL;
    double leave = HUGE_VAL;
    for (int axis = 0; axis < 3; ++axis) {
      const double low = (box.low[axis] - from[axis]) / direction[axis];
      const double high = (box.high[axis] - from[axis]) / direction[axis];
      enter = std::max(enter, std::min(low, high));
      leave = std::min(leave, std::max(low, high));
    }
    if (&box == &boxes_.front()) nearest = leave;
    if (enter > 0.0 && enter <= leave) nearest = std::min(nearest, enter);
  }
  return nearest;
}

Scan LidarSimulation::scan(std::size_t lidar, std::size_t index) const {
  Random random(Random(Random(scenario_.seed).bits() + 2 * index + lidar).bits());
  const int count = scenario_.scene == Scene::kTwoLidars ? 5000 : 10'000;
  const double start = kSweepSeconds * (static_cast<double>(index) + 0.5 * static_cast<double>(lidar));
  Scan scan{detail::kRecordingStart + from_seconds(start)};
  for (int i = 0; i < count; ++i) {
    const double offset = kSweepSeconds * i / count;
    const Pose at = pose(lidar, scan.time + from_seconds(offset));
    const detail::Vec3 direction = beam(scenario_.scene, lidar, i, count, start + offset);
    const double range =
        cast(at.position, eigen(small(at.rotation) * direction)) + random.normal(scenario_.range_sigma);
    if (scenario_.scene == Scene::kCorridor && range > 8.0) continue;
    scan.points.emplace_back(static_cast<float>(range * direction.x), static_cast<float>(range * direction.y),
                             static_cast<float>(range * direction.z));
    scan.offsets.push_back(static_cast<float>(offset));
  }
  return scan;
}

std::vector<ImuSample> LidarSimulation::imu() const {
  Random random(~scenario_.seed);
  const detail::Vec3 gyro_bias = small(random.normal_vector(0.005));
  const detail::Vec3 accel_bias = small(random.normal_vector(0.05));
  const detail::Quat<double> to_imu = conjugate(small(mounting(0, 0.0).rotation));
  std::vector<ImuSample> samples;
  for (int i = 0; i * 0.005 < scenario_.duration + kSweepSeconds; ++i) {
    const State state = motion_(i * 0.005);
    const detail::Vec3 force =
        conjugate(small(state.rotation)) * (small(state.acceleration) + detail::Vec3{0.0, 0.0, 9.81});
    samples.push_back(
        {detail::kRecordingStart + from_seconds(i * 0.005),
         eigen(to_imu * small(state.angular_velocity) + gyro_bias + small(random.normal_vector(0.003))),
         eigen(to_imu * force + accel_bias + small(random.normal_vector(0.03)))});
  }
  return samples;
}

Cloud LidarSimulation::map() const {
  constexpr double kStep = 0.05;
  Cloud cloud;
  for (const Box& box : boxes_) {
    for (int face = 0; face < 6; ++face) {
      const int u = (face + 1) % 3;
      const int v = (face + 2) % 3;
      Eigen::Vector3d point = face < 3 ? box.low : box.high;
      for (int i = 0; (point[u] = box.low[u] + (i + 0.5) * kStep) < box.high[u]; ++i) {
        for (int j = 0; (point[v] = box.low[v] + (j + 0.5) * kStep) < box.high[v]; ++j)
          cloud.points.push_back(point);
      }
    }
  }
  return cloud;
}

Pose LidarSimulation::rough_start(std::size_t lidar) const {
  Random random(scenario_.seed + 1000 * (lidar + 1));
  const auto of_length = [&](double length) {
    const detail::Vec3 direction = small(random.normal_vector());
    return (length / std::sqrt(dot(direction, direction))) * direction;
  };
  return pose(lidar, detail::kRecordingStart) *
         Pose{eigen(rotation_exp(of_length(5.0 * kHalfTurn / 180.0))), eigen(of_length(0.1))};
}

std::vector<PoseSample> LidarSimulation::truth(std::size_t lidar) const {
  std::vector<PoseSample> poses;
  for (int i = 0; i * 0.01 <= scenario_.duration; ++i) {
    const Time time = detail::kRecordingStart + from_seconds(i * 0.01);
    poses.push_back({time, pose(lidar, time)});
  }
  return poses;
}

}  // namespace gptraj
