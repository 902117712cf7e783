#include "gptraj/sim/fit_scenario.hpp"

#include <gtest/gtest.h>

#include <numbers>

#include "support/states.hpp"

namespace gptraj::test {
namespace {

using detail::small;
using detail::Vec3;
using Path = FitScenario::Path;

double length_of(const Vec3& vector) { return std::sqrt(dot(vector, vector)); }

template <class Sample, class Error>
double rms_error(const FitSimulation& simulation, const std::vector<Sample>& samples, const Error& error) {
  double squares = 0.0;
  for (const Sample& sample : samples)
    squares += std::pow(
        error(sample, simulation.motion(to_seconds(sample.time - simulation.truth[0].time)).pose()), 2);
  return std::sqrt(squares / static_cast<double>(samples.size()));
}

TEST(FitScenario, ThePapersMotionsFollowItsFormulas) {
  const double t = 1.7;
  const double w = 2.0 * t;
  const auto orbit = [](double a) {
    return 5.0 * Vec3{std::sin(a + 43), std::cos(a + 43), std::cos(a / 3 + 57)};
  };
  const State split = split_motion(2.0)(t);
  const Vec3 theta{std::cos(w + 57), std::sin(w + 57), std::numbers::sqrt3 * std::sin(w / 3 + 43)};
  EXPECT_LT(length_of(small(split.position) - orbit(0.45 * t)), 1e-12);
  EXPECT_LT(split.rotation.angularDistance(eigen(rotation_exp(std::numbers::pi / 2 * theta))), 1e-12);

  const State nonsplit = nonsplit_motion(2.0)(t);
  const auto to_body = conjugate(small(nonsplit.rotation));
  const Vec3 velocity = to_body * small(nonsplit.velocity);
  const Vec3 position = to_body * small(nonsplit.position);
  EXPECT_LT(length_of(small(nonsplit.position) - orbit(w)), 1e-12);
  EXPECT_NEAR(velocity.x, length_of(velocity), 1e-12);
  EXPECT_NEAR(position.z, 0.0, 1e-12);
  EXPECT_LT(position.y, 0.0);
}

TEST(FitScenario, RatesAreDerivatives) {
  for (const Path path : {Path::kSplit, Path::kNonSplit, Path::kWaved}) {
    const RateErrors errors =
        rate_errors(simulate_fit({.duration = 1, .path = path, .omega = 1.5}).motion, 2.3);
    EXPECT_LT(errors.angular_velocity + errors.angular_acceleration + errors.velocity + errors.acceleration,
              1e-6);
  }
}

TEST(FitScenario, StreamsCarryTheStatedNoise) {
  const FitScenario scenario{
      .rates = {.poses = 200, .positions = 200, .ranges = 20, .tdoa = 200, .planes = 200},
      .noise = {.pose_rotation = 0.02, .position = 0.03, .plane = 0.0},
      .tags = {{"a", {0.3, 0, 0}}, {"b", {0, 0.2, 0.4}}},
      .range_biases = {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8}};
  const FitSimulation simulation = simulate_fit(scenario);
  const FitData& data = simulation.data;
  const auto distance = [&](const Pose& pose, int tag, int anchor) {
    return length_of(small(pose * data.tags[tag].position) - small(data.anchors[anchor].position));
  };
  const auto range = [&](const RangeSample& s, const Pose& pose) {
    return s.range - distance(pose, s.tag, s.anchor) - scenario.range_biases[s.anchor];
  };
  const auto tdoa = [&](const TdoaSample& s, const Pose& pose) {
    return s.tdoa - distance(pose, s.tag, s.anchor_b) + distance(pose, s.tag, s.anchor_a);
  };
  const auto plane = [](const PlaneSample& s, const Pose& pose) {
    return dot(small(s.normal), small(pose * s.point)) + s.offset;
  };
  const auto angle = [](const PoseSample& s, const Pose& pose) {
    return s.pose.rotation.angularDistance(pose.rotation);
  };
  const auto shift = [](const PositionSample& s, const Pose& pose) {
    return s.position.y() - pose.position.y();
  };
  EXPECT_NEAR(rms_error(simulation, data.ranges, range), 0.05, 0.002);
  EXPECT_NEAR(rms_error(simulation, data.tdoa, tdoa), 0.1, 0.004);
  EXPECT_NEAR(rms_error(simulation, data.planes, plane), 0.0, 1e-12);
  EXPECT_NEAR(rms_error(simulation, data.poses, angle), 0.02 * std::numbers::sqrt3, 0.001);
  EXPECT_NEAR(rms_error(simulation, data.positions, shift), 0.03, 0.002);
}

// The reading is checked against differences of the poses of the place where the IMU sits.
TEST(FitScenario, AMountedImuFeelsTheMotionOfItsOwnFrame) {
  FitScenario scenario{
      .duration = 2, .rates = {.imu = 10}, .noise = {.gyro = 0, .accel = 0}, .imu_time_offset = 0.25};
  scenario.T_body_imu = {eigen(rotation_exp(Vec3{1, -2, 0.5})), {0.3, -0.2, 0.4}};
  const FitSimulation simulation = simulate_fit(scenario);
  const ImuSample& last = simulation.data.imu.back();
  EXPECT_EQ(last.time + from_seconds(0.25), simulation.truth.back().time);
  const double h = 1e-4;
  const auto at = [&](double step) { return simulation.motion(2.0 + step).pose() * scenario.T_body_imu; };
  const Vec3 acceleration =
      (1 / (h * h)) * (small(at(h).position) + small(at(-h).position) - 2.0 * small(at(0).position));
  const Vec3 force = conjugate(small(at(0).rotation)) * (acceleration - small(simulation.gravity));
  const Vec3 rate = (0.5 / h) * rotation_log(conjugate(small(at(-h).rotation)) * small(at(h).rotation));
  EXPECT_LT(length_of(small(last.acceleration) - small(simulation.accel_bias) - force), 1e-5);
  EXPECT_LT(length_of(small(last.angular_velocity) - small(simulation.gyro_bias) - rate), 1e-6);
}

TEST(FitScenario, BiasesWalkAtTheStatedRateForAnHour) {
  const auto imu =
      simulate_fit(
          {.duration = 3600, .omega = 0, .rates = {.imu = 4}, .noise = {.gyro = 0, .gyro_random_walk = 0.01}})
          .data.imu;
  ASSERT_EQ(imu.size(), 14401U);
  double squares = 0.0;
  for (std::size_t i = 1; i < imu.size(); ++i)
    squares += std::pow(imu[i].angular_velocity.x() - imu[i - 1].angular_velocity.x(), 2);
  EXPECT_NEAR(std::sqrt(squares / 3600), 0.01, 3e-4);
}

TEST(FitScenario, OutliersAndOtherStreamsLeaveTheRestAlone) {
  FitScenario scenario = ranges_scenario(Path::kSplit);
  const auto clean = simulate_fit(scenario).data.ranges;
  scenario.outlier_fraction = 0.1;
  scenario.rates.poses = 10;
  const auto dirty = simulate_fit(scenario).data.ranges;
  ASSERT_EQ(dirty.size(), 401U * 8U);
  int changed = 0;
  for (std::size_t i = 0; i < dirty.size(); ++i) changed += dirty[i].range != clean[i].range ? 1 : 0;
  EXPECT_NEAR(changed, 321, 60);
}

TEST(FitScenario, PlanarMotionStaysLevel) {
  const State state = simulate_fit({.duration = 1, .planar = true}).motion(3.0);
  EXPECT_EQ(state.position.z(), 1.5);
  EXPECT_EQ(std::hypot(state.rotation.x(), state.rotation.y()), 0.0);
  EXPECT_GT(length_of(small(state.velocity)), 0.0);
}

TEST(FitScenario, RefusesWhatItCannotRecord) {
  for (const FitScenario& scenario : std::vector<FitScenario>{{.duration = 0},
                                                              {.rates = {.planes = 1e9}},
                                                              {.rates = {.imu = -1}},
                                                              {.path = Path::kSplit, .planar = true},
                                                              {.rates = {.tdoa = 1}, .anchors = {{"0"}}},
                                                              {.range_biases = {0.1}}})
    EXPECT_THROW(simulate_fit(scenario), InputError);
}

}  // namespace
}  // namespace gptraj::test
