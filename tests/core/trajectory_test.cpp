#include <tuple>
#include <vector>

#include "core/models.hpp"

namespace gptraj::test {
namespace {

TEST_P(EveryModel, IsContinuousAtUnevenKnots) {
  const Trajectory trajectory = random_trajectory();
  for (std::size_t i = 0; i < trajectory.size(); ++i) {
    const Time time = trajectory.times()[i];
    EXPECT_LT(distance(trajectory.at(time), trajectory.knots()[i]), 1e-12);
    // Jerk reaches 1e5 here, which is 1e-4 in a nanosecond.
    EXPECT_LT(distance(trajectory.at(time - Time(1)), trajectory.knots()[i]), 1e-3);
    EXPECT_LT(distance(trajectory.at(time + Time(1)), trajectory.knots()[i]), 1e-3);
  }
  const Interval second(model, trajectory.knots()[1], trajectory.knots()[2], 0.12);
  EXPECT_LT(distance(trajectory.at(time_at(0.35)), second.at(0.05)), 1e-10);
}

TEST_P(EveryModel, BatchEqualsSingleQueriesInAnyOrder) {
  const Trajectory trajectory = random_trajectory();
  std::vector<Time> times = trajectory.times();
  for (int i = -30; i < 130; ++i) times.push_back(time_at(0.01 * i));
  for (int i = 0; i < 100; ++i) times.push_back(time_at(random.uniform(-0.3, 1.3)));
  const std::vector<State> states = trajectory.at(times);
  ASSERT_EQ(states.size(), times.size());
  for (std::size_t i = 0; i < times.size(); ++i)
    EXPECT_LT(distance(states[i], trajectory.at(times[i])), 1e-12) << i;
}

TEST_P(EveryModel, ExtrapolatesFromTheNearerEnd) {
  Trajectory trajectory = random_trajectory();
  set_joint_covariance(trajectory, random_covariance(72));
  const State& first = trajectory.knots().front();
  EXPECT_LT(distance(trajectory.at(time_at(-0.4)), propagate(model, first, -0.4)), 1e-12);
  EXPECT_LT(distance(trajectory.at(time_at(1.4)), propagate(model, trajectory.knots().back(), 0.4)), 1e-12);
  EXPECT_LT(difference(trajectory.covariance_at(time_at(-0.4)),
                       propagate_covariance(model, first, trajectory.covariance().knots.front(), -0.4)),
            1e-12);
  EXPECT_TRUE(trajectory.at(Time::min()).is_finite());
  EXPECT_TRUE(trajectory.at(Time::max()).is_finite());
}

TEST_P(EveryModel, DroppingKnotsKeepsTheRestAndEditingDropsTheCovariance) {
  Trajectory trajectory = random_trajectory();
  set_joint_covariance(trajectory, random_covariance(72));
  const Trajectory before = trajectory;
  trajectory.drop_front(2);
  EXPECT_EQ(trajectory.start_time(), time_at(0.42));
  EXPECT_EQ(difference(trajectory.covariance_at(time_at(0.6)), before.covariance_at(time_at(0.6))), 0.0);
  trajectory.set_knot(0, State());
  EXPECT_FALSE(trajectory.has_covariance());
}

TEST(Trajectory, RefusesBadKnotsAndStaysAsItWas) {
  Trajectory trajectory;
  expect_refusal([&] { std::ignore = trajectory.at(Time(0)); }, "no knots");
  trajectory.append(Time(5), State());
  expect_refusal([&] { trajectory.append(Time(5), State()); }, "does not follow");
  State bad;
  bad.velocity[1] = NAN;
  expect_refusal([&] { trajectory.append(Time(6), bad); }, "0.000000006 s is not finite");
  expect_refusal([&] { trajectory.set_knot(0, {Eigen::Quaterniond(0, 0, 0, 0)}); }, "no rotation");
  expect_refusal([&] { trajectory.set_knot(1, State()); }, "no knot 1");
  expect_refusal([&] { std::ignore = trajectory.interval(0); }, "no knot 1");
  expect_refusal([&] { trajectory.extend(Time(9), Time(0)); }, "spacing");
  expect_refusal([&] { trajectory.extend(from_seconds(1e6), Time(1)); }, "at most");
  expect_refusal([&] { std::ignore = trajectory.covariance_at(Time(5)); }, "no covariance");
  expect_refusal([&] { trajectory.set_covariance({}); }, "one matrix for each knot");
  expect_refusal([&] { trajectory.set_covariance({{StateMatrix::Constant(NAN)}, {}}); }, "not finite");
  ASSERT_EQ(trajectory.size(), 1U);
  EXPECT_EQ(distance(trajectory.at(Time(7)), State()), 0.0);
}

TEST(Trajectory, NormalisesQuaternions) {
  Trajectory trajectory;
  trajectory.append(Time(0), {Eigen::Quaterniond(0, 3, 0, 4)});
  EXPECT_LT(difference(trajectory.knots()[0].rotation.coeffs(), Eigen::Vector4d(0.6, 0, 0.8, 0)), 1e-15);
}

TEST(Trajectory, RefusesDensitiesThatAreNotPositiveDefinite) {
  for (const auto& [i, j, entry] :
       {std::tuple<int, int, double>{0, 0, 0.0}, {1, 1, -1.0}, {2, 2, NAN}, {2, 2, INFINITY}, {0, 1, 0.5}}) {
    MotionModel model;
    model.translation_jerk_psd(i, j) = entry;
    expect_refusal([&] { Trajectory().set_model(model); }, "translation jerk density");
  }
}

TEST(Time, FormatsEveryDigitAndRefusesOverflow) {
  EXPECT_EQ(format_time(Time(1'700'000'000'000'000'001)), "1700000000.000000001");
  EXPECT_EQ(format_time(from_seconds(-0.25)), "-0.250000000");
  EXPECT_EQ(format_time(Time::min()), "-9223372036.854775808");
  expect_refusal([] { from_seconds(1e10); }, "292 years");
  expect_refusal([] { from_seconds(NAN); }, "292 years");
}

}  // namespace
}  // namespace gptraj::test
