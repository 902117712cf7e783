#include "gptraj/estimators/evaluate.hpp"

#include <gtest/gtest.h>

#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj {
namespace {

/// At 10 Hz.
std::vector<PoseSample> helix_poses(int count) {
  std::vector<PoseSample> samples;
  for (int i = 0; i < count; ++i) {
    const double t = 0.1 * i;
    samples.push_back({from_seconds(t),
                       {Eigen::Quaterniond(Eigen::AngleAxisd(t, Eigen::Vector3d::UnitZ())),
                        {std::cos(t), std::sin(t), 0.2 * t}}});
  }
  return samples;
}

TEST(Evaluate, AlignmentUndoesARigidTransformAtMapScale) {
  const Pose T_truth_estimate{Eigen::Quaterniond(0.5, -0.5, 0.5, 0.5), {458074.6, 5429380.2, 163.0}};
  const auto estimate = helix_poses(50);
  auto truth = estimate;
  for (PoseSample& sample : truth) sample.pose = T_truth_estimate * sample.pose;
  const Evaluation raw = evaluate(estimate, truth);
  EXPECT_GT(raw.absolute.position.min, 5e6);
  EXPECT_LT(raw.relative.value_or(raw.absolute).position.max, 1e-8);
  const Evaluation aligned = evaluate(estimate, truth, {.align = true});
  EXPECT_LT(aligned.absolute.position.max, 1e-8);
  EXPECT_LT(aligned.T_truth_estimate.rotation.angularDistance(T_truth_estimate.rotation), 1e-8);
}

TEST(Evaluate, AlignmentNeverMirrors) {
  const auto truth = helix_poses(100);
  auto mirrored = truth;
  for (PoseSample& sample : mirrored) sample.pose.position.z() *= -1.0;
  EXPECT_GT(evaluate(mirrored, truth, {.align = true}).absolute.position.rmse, 0.5);
}

TEST(Evaluate, StatisticsMatchHandArithmetic) {
  const auto truth = helix_poses(4);
  auto estimate = truth;
  estimate[1].pose.position.z() += 1.0;
  estimate[2].pose.position.z() += 2.0;
  estimate[3].pose.position.z() += 5.0;
  const Evaluation result = evaluate(estimate, truth, {.use_rotations = false});
  const ErrorStatistics& errors = result.absolute.position;
  EXPECT_NEAR(errors.rmse, std::sqrt(7.5), 1e-12);
  EXPECT_NEAR(errors.median, 1.5, 1e-12);
  EXPECT_NEAR(errors.standard_deviation, std::sqrt(3.5), 1e-12);
  EXPECT_NEAR(result.relative.value_or(PoseErrors()).position.mean, 5.0 / 3.0, 1e-12);
  EXPECT_FALSE(result.absolute.rotation.has_value());
}

TEST(Evaluate, InventsNoTruthInsideAGap) {
  auto truth = helix_poses(100);
  truth.erase(truth.begin() + 10, truth.begin() + 30);
  const Evaluation result = evaluate(helix_poses(50), truth);
  EXPECT_EQ(result.compared, 30U);
  EXPECT_EQ(result.skipped, 20U);
  EXPECT_EQ(result.absolute.position.max, 0.0);
}

TEST(Evaluate, QueriesATrajectoryOnlyWithinItsSpan) {
  Trajectory line;
  line.append(Time(0), {.velocity = {2, 0, 0}});
  line.append(from_seconds(1.0), {.position = {2, 0, 0}, .velocity = {2, 0, 0}});
  std::vector<PoseSample> truth;
  for (const double t : {-0.1, 0.25, 0.5, 1.0, 1.1})
    truth.push_back({from_seconds(t), {.position = {2 * t, 0.5, 0}}});
  const Evaluation result = evaluate(line, truth);
  EXPECT_EQ(result.compared, 3U);
  EXPECT_NEAR(result.absolute.position.max, 0.5, 1e-12);
  EXPECT_EQ(evaluate(line, truth, {.align = true}).warnings.size(), 1U);
  EXPECT_THROW(evaluate(line, std::span(truth).last(1)), InputError);
}

}  // namespace
}  // namespace gptraj
