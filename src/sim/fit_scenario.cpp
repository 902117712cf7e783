#include "gptraj/sim/fit_scenario.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <utility>

#include "gptraj/sim/random.hpp"
#include "sim/scenario.hpp"

namespace gptraj {
namespace {

using detail::kRecordingStart;
using detail::require_within;
using detail::small;
using detail::Vec3;

constexpr double kHalfRoom = 6.0;
constexpr double kTruthRate = 100.0;
constexpr double kMostSamples = 1e7;

double norm_of(const Vec3& vector) { return std::sqrt(dot(vector, vector)); }

Motion waved_body(const FitScenario& scenario, Random random) {
  std::vector<Oscillation> turns;
  std::vector<Oscillation> shifts;
  const auto wave = [&](int axis, double amplitude, double frequency) {
    return Oscillation{Eigen::Vector3d(axis == 0, axis == 1, axis == 2), amplitude,
                       scenario.omega * frequency * random.uniform(0.9, 1.1),
                       random.uniform(0.0, 2.0 * std::numbers::pi)};
  };
  for (const int axis : {2, 1, 0}) {
    const bool vertical = axis == 2;
    if (!scenario.planar || vertical) {
      turns.push_back(wave(axis, vertical ? 1.5 : 0.4, 0.19 - 0.05 * axis));
      turns.push_back(wave(axis, 0.15, 0.37 + 0.08 * axis));
    }
    if (!scenario.planar || !vertical) {
      shifts.push_back(wave(axis, vertical ? 0.8 : 2.5, 0.08 + 0.035 * axis));
      shifts.push_back(wave(axis, 0.2, 0.43 - 0.07 * axis));
    }
  }
  return oscillating_motion({.position = {0.0, 0.0, 1.5}}, std::move(turns), std::move(shifts));
}

/// Records one stream, with random numbers of its own.
class StreamRecorder {
 public:
  StreamRecorder(const FitScenario& scenario, const Motion& motion, std::uint64_t seed)
      : scenario_(scenario), motion_(motion), random_(seed) {}

  std::vector<PoseSample> poses(double rate, double rotation_sigma, double position_sigma, bool outliers) {
    std::vector<PoseSample> samples;
    each_instant(rate, [&](Time time, const State& state) {
      const detail::Quat<double> rotation = small(state.rotation) * rotation_exp(noise(rotation_sigma));
      const Vec3 position = small(state.position) + noise(position_sigma);
      samples.push_back({time, {eigen(rotation), eigen(outliers ? position + stray_vector() : position)}});
    });
    return samples;
  }

  std::vector<PositionSample> positions() {
    std::vector<PositionSample> samples;
    for (const auto& [time, pose] : poses(scenario_.rates.positions, 0.0, scenario_.noise.position, true))
      samples.push_back({time, pose.position});
    return samples;
  }

  std::vector<RangeSample> ranges() {
    std::vector<RangeSample> samples;
    each_instant(scenario_.rates.ranges, [&](Time time, const State& state) {
      for (int tag = 0; tag < tag_count(); ++tag) {
        for (int anchor = 0; anchor < anchor_count(); ++anchor) {
          double range = distance(state, tag, anchor) + random_.normal(scenario_.noise.range);
          range += stray() + (scenario_.range_biases.empty() ? 0.0 : scenario_.range_biases[anchor]);
          if (range > 0.0) samples.push_back({time, tag, anchor, range});
        }
      }
    });
    return samples;
  }

  std::vector<TdoaSample> tdoa() {
    std::vector<TdoaSample> samples;
    each_instant(scenario_.rates.tdoa, [&](Time time, const State& state) {
      const int count = static_cast<int>(samples.size());
      const int tag = count / anchor_count() % tag_count();
      const int a = count % anchor_count();
      const int b = (a + 1) % anchor_count();
      double tdoa = distance(state, tag, b) - distance(state, tag, a) + random_.normal(scenario_.noise.tdoa);
      // A detour lengthens either path.
      const double detour = stray();
      tdoa += random_.uniform() < 0.5 ? detour : -detour;
      samples.push_back({time, tag, a, b, tdoa});
    });
    return samples;
  }

  [[nodiscard]] double half_room(int axis) const {
    return axis == 2 ? 0.5 * scenario_.room_height : kHalfRoom;
  }

  std::vector<PlaneSample> planes() {
    std::vector<PlaneSample> samples;
    each_instant(scenario_.rates.planes, [&](Time time, const State& state) {
      const Vec3 beam = direction();
      const Eigen::Vector3d ray = eigen(small(state.rotation) * beam);
      double reach = std::numeric_limits<double>::infinity();
      Eigen::Vector3d normal(0.0, 0.0, 0.0);
      for (int axis = 0; axis < 3; ++axis) {
        const double side = std::copysign(1.0, ray[axis]);
        const double to_wall = (side * half_room(axis) - state.position[axis]) / ray[axis];
        if (to_wall >= reach) continue;
        reach = to_wall;
        normal = {axis == 0 ? side : 0.0, axis == 1 ? side : 0.0, axis == 2 ? side : 0.0};
      }
      reach += random_.normal(scenario_.noise.plane);
      samples.push_back(
          {time, eigen((reach + stray()) * beam), normal, -half_room(normal.z() == 0.0 ? 0 : 2)});
    });
    return samples;
  }

  /// Also sets the true biases.
  void imu(FitSimulation& simulation) {
    const double rate = scenario_.rates.imu;
    const FitScenario::Noise& sigma = scenario_.noise;
    const detail::Quat<double> to_imu = conjugate(small(scenario_.T_body_imu.rotation));
    const Vec3 arm = small(scenario_.T_body_imu.position);
    Vec3 gyro_bias = noise(0.01);
    Vec3 accel_bias = noise(0.08);
    each_instant(rate, [&](Time time, const State& state) {
      gyro_bias = gyro_bias + noise(sigma.gyro_random_walk / std::sqrt(rate));
      accel_bias = accel_bias + noise(sigma.accel_random_walk / std::sqrt(rate));
      const Vec3 omega = small(state.angular_velocity);
      const Vec3 force =
          conjugate(small(state.rotation)) * (small(state.acceleration) - small(simulation.gravity)) +
          cross(small(state.angular_acceleration), arm) + cross(omega, cross(omega, arm));
      simulation.data.imu.push_back({time - from_seconds(scenario_.imu_time_offset),
                                     eigen(to_imu * omega + gyro_bias + noise(sigma.gyro)),
                                     eigen(to_imu * force + accel_bias + noise(sigma.accel))});
      simulation.gyro_bias = eigen(gyro_bias);
      simulation.accel_bias = eigen(accel_bias);
    });
  }

 private:
  template <class Record>
  void each_instant(double rate, const Record& record) const {
    for (int i = 0; rate > 0.0 && i <= scenario_.duration * rate; ++i) {
      const Time elapsed = from_seconds(i / rate);
      record(kRecordingStart + elapsed, motion_(to_seconds(elapsed)));
    }
  }

  [[nodiscard]] int anchor_count() const { return static_cast<int>(scenario_.anchors.size()); }
  [[nodiscard]] int tag_count() const { return std::max(1, static_cast<int>(scenario_.tags.size())); }

  [[nodiscard]] double distance(const State& state, int tag, int anchor) const {
    const Vec3 arm = scenario_.tags.empty() ? Vec3{} : small(scenario_.tags[tag].position);
    return norm_of(small(state.rotation) * arm + small(state.position) -
                   small(scenario_.anchors[anchor].position));
  }

  Vec3 noise(double sigma) { return small(random_.normal_vector(sigma)); }
  Vec3 direction() {
    const Vec3 vector = noise(1.0);
    return (1.0 / norm_of(vector)) * vector;
  }

  /// An outlier's error, or zero. The draws are made either way, so that the other samples stay as they were.
  double stray() {
    const double error = random_.uniform(1.0, 20.0);
    return random_.uniform() < scenario_.outlier_fraction ? error : 0.0;
  }
  Vec3 stray_vector() {
    const double error = stray();
    return error * direction();
  }

  const FitScenario& scenario_;
  const Motion& motion_;
  Random random_;
};

}  // namespace

void FitScenario::validate() const {
  require_within("room height", room_height, path == Path::kWaved ? 6.0 : 2.0, 12.0);
  require_within("duration", duration, 1.0, 86400.0);
  require_within("omega", omega, 0.0, 20.0);
  require_within("outlier fraction", outlier_fraction, 0.0, 1.0);
  require_within("IMU time offset", imu_time_offset, -3600.0, 3600.0);
  const auto pairs = static_cast<double>(anchors.size() * std::max<std::size_t>(tags.size(), 1));
  for (const double rate : {rates.poses, rates.positions, rates.imu, rates.ranges * pairs, rates.tdoa,
                            rates.planes, rates.initial})
    require_within("number of samples in a stream", rate * duration, 0.0, kMostSamples);
  for (const double sigma :
       {noise.pose_rotation, noise.pose_position, noise.position, noise.gyro, noise.accel, noise.range,
        noise.tdoa, noise.plane, noise.gyro_random_walk, noise.accel_random_walk})
    require_within("noise", sigma, 0.0, 100.0);
  if (planar && path != Path::kWaved)
    throw InputError("of the simulation's paths, only the waved one can be planar");
  if (rates.ranges != 0.0 && anchors.empty()) throw InputError("the simulation's ranges need an anchor");
  if (rates.tdoa > 0.0 && anchors.size() < 2) throw InputError("the simulation's TDoA needs two anchors");
  if (!range_biases.empty() && range_biases.size() != anchors.size())
    throw InputError("the simulation needs one range bias for each anchor, or none");
}

FitScenario ranges_scenario(FitScenario::Path path, double omega) {
  return {
      .path = path,
      .omega = omega,
      .rates = {.ranges = 20.0, .initial = 10.0},
      .anchors = {{"0", {10, 10, 0.5}}, {"1", {-10, 10, 2.5}}, {"2", {-10, -10, 0.5}}, {"3", {10, -10, 2.5}}},
      .tags = {{"0", {-0.2, 0, 0}}, {"1", {0.2, 0, 0}}}};
}

FitScenario planes_scenario() {
  return {.path = FitScenario::Path::kSplit, .omega = 1.5, .rates = {.planes = 1e4, .initial = 10.0}};
}

FitScenario tdoa_imu_scenario() {
  return {.rates = {.imu = 200.0, .tdoa = 200.0}, .tags = {{"0", {0.1, -0.05, 0.15}}}};
}

FitSimulation simulate_fit(const FitScenario& scenario) {
  scenario.validate();
  Random random(scenario.seed);
  FitSimulation simulation;
  simulation.motion = waved_body(scenario, Random(random.bits()));
  if (scenario.path == FitScenario::Path::kSplit) simulation.motion = split_motion(scenario.omega);
  if (scenario.path == FitScenario::Path::kNonSplit) simulation.motion = nonsplit_motion(scenario.omega);

  if (const double scale = (scenario.room_height - 1.0) / 10.0;
      scale < 1.0 && scenario.path != FitScenario::Path::kWaved) {
    simulation.motion = [whole = simulation.motion, scale](double seconds) {
      State state = whole(seconds);
      for (Eigen::Vector3d* part : {&state.position, &state.velocity, &state.acceleration})
        *part = eigen(scale * small(*part));
      return state;
    };
  }
  const auto recorder = [&] { return StreamRecorder(scenario, simulation.motion, random.bits()); };
  const FitScenario::Noise& noise = scenario.noise;
  FitData& data = simulation.data;
  simulation.truth = recorder().poses(kTruthRate, 0.0, 0.0, false);
  data.initial = recorder().poses(scenario.rates.initial, 0.2, 0.5, false);
  data.poses = recorder().poses(scenario.rates.poses, noise.pose_rotation, noise.pose_position, true);
  data.positions = recorder().positions();
  data.ranges = recorder().ranges();
  data.tdoa = recorder().tdoa();
  data.planes = recorder().planes();
  recorder().imu(simulation);
  if (!data.ranges.empty() || !data.tdoa.empty()) {
    data.anchors = scenario.anchors;
    data.tags = scenario.tags;
  }
  return simulation;
}

}  // namespace gptraj
