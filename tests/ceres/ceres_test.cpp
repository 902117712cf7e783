#include <ceres/gradient_checker.h>
#include <ceres/solver.h>
#include <gtest/gtest.h>

#include "gptraj/ceres/trajectory.hpp"
#include "gptraj/sensors/double_sphere.hpp"
#include "gptraj/sensors/imu.hpp"
#include "gptraj/sensors/plane.hpp"
#include "gptraj/sensors/pose.hpp"
#include "gptraj/sensors/projection.hpp"
#include "gptraj/sensors/range.hpp"
#include "gptraj/sim/camera_imu.hpp"
#include "gptraj/sim/fit_scenario.hpp"
#include "gptraj/sim/random.hpp"
#include "gptraj/solver/problem.hpp"

namespace gptraj {
namespace {

using Eigen::Vector3d;
using namespace std::chrono_literals;

/// A user's model of two trajectories, with no derivative of its own.
struct ClosingSpeed {
  static constexpr int kResiduals = 1;
  static constexpr int kStates = 2;
  static constexpr Reads kReads = Reads::kVelocity;
  using Parameters = std::tuple<Eigen::Quaterniond>;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& a, const BasicState<T>& b,
                               const Eigen::Quaternion<T>& axis) const {
    return Eigen::Vector<T, 1>(
        (detail::small(axis) * (detail::small(a.velocity) - detail::small(b.velocity))).x);
  }
};

class InCeres : public testing::TestWithParam<int> {
 protected:
  MotionModel motion{GetParam() < 2 ? Representation::kSO3xR3 : Representation::kSE3,
                     GetParam() % 2 == 0 ? Kinematics::kExact : Kinematics::kApproximate,
                     Eigen::Matrix3d{{30, 5, 1}, {5, 20, 2}, {1, 2, 40}},
                     Eigen::Matrix3d{{10, 0, 3}, {0, 20, 0}, {3, 0, 15}}};
  Random random{5};

  template <class... Values>
  void expect_gradient(const ceres::CostFunction& cost, const Values&... values) {
    std::tuple<CeresBlock<Values>...> blocks(values...);
    const std::tuple<CeresManifold<Values>...> owned;
    const auto manifolds =
        std::apply([](const auto&... m) { return std::vector<const ceres::Manifold*>{&m...}; }, owned);
    const auto data =
        std::apply([](auto&... block) { return std::vector<const double*>{block.data()...}; }, blocks);
    ceres::NumericDiffOptions options;
    options.ridders_relative_initial_step_size = 1e-3;
    ceres::GradientChecker::ProbeResults found;
    // Its verdict is by each entry's own size, which one that is zero but for rounding cannot pass.
    ceres::GradientChecker(&cost, &manifolds, options).Probe(data.data(), 1e-6, &found);
    ASSERT_TRUE(found.return_value);
    for (std::size_t i = 0; i < data.size(); ++i) {
      const ceres::Matrix& numeric = found.local_numeric_jacobians[i];
      EXPECT_LT((found.local_jacobians[i] - numeric).norm(), 1e-7 * (1.0 + numeric.norm())) << "block " << i;
    }
  }

  /// The truth at knots 0.1 s apart, disturbed.
  Trajectory start_near(const Motion& truth, Time start, int intervals) {
    Trajectory trajectory(motion);
    for (int k = 0; k <= intervals; ++k)
      trajectory.append(start + k * 100ms, truth(0.1 * k).plus(random.normal_vector<18>(0.01)));
    return trajectory;
  }

  void expect_same_optimum(Problem& ours, ceres::Problem& theirs, const CeresTrajectory& knots) {
    const SolveSummary solved = ours.solve({.tolerance = 1e-13, .threads = 1});
    ceres::Solver::Options options;
    options.function_tolerance = options.parameter_tolerance = 1e-13;
    options.initial_trust_region_radius = 1e10;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &theirs, &summary);
    EXPECT_NEAR(summary.initial_cost / solved.costs.front(), 1.0, 1e-9);
    EXPECT_NEAR(summary.final_cost / solved.costs.back(), 1.0, 1e-8);
    const Trajectory estimate = knots.estimate();
    for (std::size_t k = 0; k < estimate.size(); ++k) {
      EXPECT_LT((estimate.knots()[k].position - ours.trajectory().knots()[k].position).norm(), 1e-5);
      EXPECT_LT(estimate.knots()[k].rotation.angularDistance(ours.trajectory().knots()[k].rotation), 1e-4);
    }
  }
};

TEST_P(InCeres, CostFunctionsPassTheGradientChecker) {
  const State a = State().plus(random.normal_vector<18>(0.3));
  const State b = a.plus(random.normal_vector<18>(0.3));
  const auto cost = [&](const auto& model) { return make_cost_function(model, {0.5}, motion, 0.4, 0.13); };
  const Vector3d u = random.normal_vector();
  const Vector3d v = random.normal_vector();
  expect_gradient(*make_prior_cost_function(motion, 0.4), a, b);
  expect_gradient(*cost(PoseModel{a.pose()}), a, b);
  expect_gradient(*cost(PlaneModel{u, v.normalized(), 1.0}), a, b);
  expect_gradient(*cost(RangeModel{2.0}), a, b, u, v, 0.1);
  expect_gradient(*cost(ImuModel{u, v}), a, b, u, v, Vector3d(0, 0, -9.8));
  expect_gradient(*cost(ProjectionModel<DoubleSphere>{{0.1, 0.2, 4.0}, {200.0, 300.0}}), a, b, b.pose(),
                  Eigen::Vector<double, 6>{158, 159, 255, 257, -0.17, 0.59});
  expect_gradient(*cost(ClosingSpeed{}), a, b, b, a, a.rotation);
  EXPECT_THROW(make_cost_function(RangeModel{}, {1.0}, motion, 0.4, 0.5), InputError);
  EXPECT_THROW(make_cost_function(RangeModel{}, {1.0, 2.0}, motion, 0.4, 0.1), InputError);
}

TEST_P(InCeres, RangesAndPlanesReachOurOptimum) {
  for (const bool planes : {false, true}) {
    const FitSimulation run =
        simulate_fit({.duration = 1.0,
                      .rates = {.ranges = planes ? 0.0 : 20.0, .planes = planes ? 600.0 : 0.0},
                      .tags = {{"a", {0.5, 0, 0}}, {"b", {0, 0.5, 0}}, {"c", {0, 0, 0.5}}}});
    Problem ours;
    ours.add_trajectory(start_near(run.motion, run.truth.front().time, 10));
    ceres::Problem theirs;
    CeresTrajectory knots(theirs, ours.trajectory());
    auto& walls = ours.add_sensor<PlaneModel>({.sigma = {0.05}});
    for (const auto& [time, point, normal, offset] : run.data.planes) {
      walls.add(time, {point, normal, offset});
      knots.add(time, PlaneModel{point, normal, offset}, {0.05}, nullptr);
    }
    std::vector<CeresBlock<Vector3d>> blocks;
    std::vector<Parameter<Vector3d>> places;
    for (const auto* list : {&run.data.tags, &run.data.anchors}) {
      for (const Place& place : *list) {
        blocks.emplace_back(place.position);
        ours.set_fixed(places.emplace_back(ours.add_parameter(place.id, place.position)));
      }
    }
    CeresBlock<double> their_bias(0.0);
    const auto bias = ours.add_parameter("bias", 0.0);
    auto& ranges = ours.add_sensor<RangeModel>({.sigma = {0.05}});
    for (const auto& [time, tag, anchor, range] : run.data.ranges) {
      ranges.add(time, {range}, places[tag], places[3 + anchor], bias);
      knots.add(time, RangeModel{range}, {0.05}, nullptr, blocks[tag], blocks[3 + anchor], their_bias);
      for (const int index : {tag, 3 + anchor}) theirs.SetParameterBlockConstant(blocks[index].data());
    }
    expect_same_optimum(ours, theirs, knots);
    EXPECT_NEAR(their_bias.value(), ours.value(bias), 1e-6);
    EXPECT_THROW(knots.add(Time(0), PlaneModel{{0, 0, 0}, {0, 0, 1}, 0.0}, {0.05}, nullptr), InputError);
  }
}

TEST_P(InCeres, ACalibrationReachesOurOptimum) {
  using CornerModel = ProjectionModel<DoubleSphere>;
  const CameraImuSimulation run =
      simulate_camera_imu({.duration = 2.0, .speed = 2.0, .imu_rate = 100.0, .time_offsets = {0.0, 0.0}});
  Problem ours;
  ours.add_trajectory(start_near(run.motion, run.truth.front().time, 20));
  ceres::Problem theirs;
  CeresTrajectory knots(theirs, ours.trajectory());
  const Vector3d zero(0, 0, 0);
  const CornerModel::Intrinsics lens(run.data.cameras[0].camera.intrinsics.data());
  auto blocks = std::tuple{CeresBlock(zero), CeresBlock(zero), CeresBlock(run.gravity),
                           CeresBlock(run.T_imu_cam[0]), CeresBlock(lens)};
  auto& [gyro_block, accel_block, gravity_block, mounting_block, lens_block] = blocks;
  const auto gyro = ours.add_parameter("gyro", zero);
  const auto accel = ours.add_parameter("accel", zero);
  const auto gravity = ours.add_parameter("gravity", run.gravity);
  const auto mounting = ours.add_parameter("mounting", run.T_imu_cam[0]);
  const auto intrinsics = ours.add_parameter("lens", lens);
  auto& imu = ours.add_sensor<ImuModel>({.sigma = {0.002, 0.02}});
  for (const auto& [time, rate, force] : run.data.imu) {
    imu.add(time, {rate, force}, gyro, accel, gravity);
    knots.add(time, ImuModel{rate, force}, {0.002, 0.02}, nullptr, gyro_block, accel_block, gravity_block);
  }
  auto& corners = ours.add_sensor<CornerModel>({.sigma = {0.15}});
  for (const CornerFrame& frame : run.data.cameras[0].frames) {
    for (std::size_t i = 0; i < frame.corners.size(); i += 11) {
      const CornerModel corner{run.data.target[frame.corners[i].id], frame.corners[i].pixel};
      corners.add(frame.time, corner, mounting, intrinsics);
      knots.add(frame.time, corner, {0.15}, nullptr, mounting_block, lens_block);
    }
  }
  ours.set_fixed(intrinsics);
  theirs.SetParameterBlockConstant(lens_block.data());
  expect_same_optimum(ours, theirs, knots);
  EXPECT_LT((mounting_block.value().position - ours.value(mounting).position).norm(), 1e-6);
}

INSTANTIATE_TEST_SUITE_P(EachModel, InCeres, testing::Range(0, 4));

}  // namespace
}  // namespace gptraj
