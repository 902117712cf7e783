#include "gptraj/lie/convert.hpp"

#include <gtest/gtest.h>

#include "gptraj/sim/random.hpp"
#include "gptraj/trajectory/odometry.hpp"

namespace gptraj::test {
namespace {

/// The members of Sophus::SE3 that the conversions use.
struct LikeSophus {
  using Scalar = double;
  Eigen::Quaterniond rotation;
  Eigen::Vector3d shift;

  LikeSophus(Eigen::Quaterniond quaternion, Eigen::Vector3d position)
      : rotation(std::move(quaternion)), shift(std::move(position)) {}
  [[nodiscard]] const Eigen::Quaterniond& unit_quaternion() const { return rotation; }
  [[nodiscard]] const Eigen::Vector3d& translation() const { return shift; }
};

TEST(Convert, PosesActAlikeInEveryType) {
  Random random(1);
  const Pose pose = State().plus(random.normal_vector<18>()).pose();
  const Eigen::Vector3d point = random.normal_vector();
  EXPECT_LT((to_isometry(pose) * point - pose * point).norm(), 1e-14);
  EXPECT_LT((to_pose(to_isometry(pose)) * point - pose * point).norm(), 1e-14);
  EXPECT_EQ(to_pose(to_sophus<LikeSophus>(pose)) * point, pose * point);
}

TEST(Convert, OdometrysCovarianceIsThatOfItsOwnValues) {
  Random random(2);
  const State state = State().plus(random.normal_vector<18>());
  const StateVector change = random.normal_vector<18>(1e-7);
  const auto odometry_of = [&](const State& knot) {
    Trajectory trajectory;
    trajectory.append(Time(0), knot);
    trajectory.set_covariance({{change.lazyProduct(change.transpose())}, {}});
    return odometry_at(trajectory, Time(0));
  };
  const Odometry here = odometry_of(state);
  const Odometry moved = odometry_of(state.plus(change));
  const Eigen::Vector3d turn = so3::log(moved.pose.rotation * here.pose.rotation.conjugate());
  const auto pose_change = [&](int i) {
    return i < 3 ? moved.pose.position[i] - here.pose.position[i] : turn[i - 3];
  };
  const auto twist_change = [&](int i) { return moved.twist[i] - here.twist[i]; };
  EXPECT_LT((state.rotation * Eigen::Vector3d(here.twist.data()) - state.velocity).norm(), 1e-14);
  for (int i = 0; i < 36; ++i) {
    EXPECT_NEAR(here.pose_covariance[i], pose_change(i / 6) * pose_change(i % 6), 1e-19);
    EXPECT_NEAR(here.twist_covariance[i], twist_change(i / 6) * twist_change(i % 6), 1e-19);
  }
}

TEST(Convert, PosesInAnyOrderMatchWholeStates) {
  Random random(3);
  for (const Representation representation : {Representation::kSO3xR3, Representation::kSE3}) {
    Trajectory trajectory({representation});
    for (int k = 0; k < 5; ++k)
      trajectory.append(from_seconds(k), State().plus(random.normal_vector<18>(0.5)));
    std::vector<Time> times(50);
    for (Time& time : times) time = from_seconds(random.uniform(-1.0, 5.0));
    std::size_t i = 0;
    trajectory.for_each_pose(times, [&](const Pose& pose) {
      const State state = trajectory.at(times[i++]);
      EXPECT_LT((pose.position - state.position).norm() + pose.rotation.angularDistance(state.rotation),
                1e-13);
    });
    EXPECT_EQ(i, times.size());
  }
}

}  // namespace
}  // namespace gptraj::test
