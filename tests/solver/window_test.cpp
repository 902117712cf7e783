#include <gtest/gtest.h>

#include "solver/scene.hpp"

namespace gptraj::test {
namespace {

class Window : public Scene {
 public:
  /// Poses, out of order, and an IMU with drifting biases and its own clock; solved to the optimum.
  Window() {
    start_near(truth);
    add_poses(spread(7, 0.5, 1.0));
    add_poses(spread(7, 0.0, 0.5));
    offset = problem.add_parameter("offset", 0.0);
    problem.set_prior(offset, 0.002, Tangent<double>(0.01));
    bias = problem.add_parameter("bias", kZero);
    problem.set_prior(bias, kZero, {0.1, 0.2, 0.3});
    problem.set_drift(bias, 0.05);
    const auto fixed_bias = problem.add_parameter("fixed bias", kZero);
    problem.set_fixed(fixed_bias);
    const auto gravity = problem.add_parameter("gravity", kGravity);
    auto& imu = problem.add_sensor<ImuModel>({.name = "imu", .sigma = {0.01, 0.05}, .time_offset = offset});
    for (const auto& times : {spread(15, 0.5, 1.0), spread(15, 0.0, 0.5)}) {
      for (const Time time : times) reference.add(imu, time, imu_reading(time), bias, fixed_bias, gravity);
    }
    problem.solve({.max_iterations = 300, .tolerance = 1e-14});
    problem.compute_covariance();
  }

  Parameter<double> offset;
  Parameter<Eigen::Vector3d> bias;
};

TEST_P(Window, MarginalisingAtTheOptimumKeepsItAndItsCovariance) {
  const Trajectory whole = problem.trajectory();
  const Eigen::MatrixXd parameters = problem.covariance({offset, bias});
  const std::vector<SensorSummary> gone = problem.marginalize_before(time_at(0.31));
  EXPECT_EQ(gone[1].measurements, 4U);
  problem.marginalize_before(time_at(0.8));
  ASSERT_EQ(problem.trajectory().size(), 2U);

  // The prior alone must bring the first knot back.
  problem.trajectory().set_knot(0, noisy(whole.knots()[3], 0.01));
  EXPECT_TRUE(problem.solve({.tolerance = 1e-14, .covariance = true}).converged);
  for (const double seconds : {0.8, 0.9, 1.0}) {
    EXPECT_LT(distance(problem.trajectory().at(time_at(seconds)), whole.at(time_at(seconds))), 1e-5);
    EXPECT_LT(difference(problem.trajectory().covariance_at(time_at(seconds)),
                         whole.covariance_at(time_at(seconds))),
              1e-6);
  }
  const Eigen::MatrixXd kept = problem.covariance({offset, bias});
  for (int i = 0; i < 4; ++i) EXPECT_NEAR(kept(i, i) / parameters(i, i), 1.0, 1e-5);
}

TEST_P(Window, TheFirstKnotMustStayAfterMarginalising) {
  problem.marginalize_before(time_at(0.31));
  problem.trajectory().drop_front(1);
  expect_refusal([&] { problem.solve(); }, "must keep its first knot");
}

INSTANTIATE_TEST_SUITE_P(Solver, Window, testing::Range(0, 4), model_name);

}  // namespace
}  // namespace gptraj::test
