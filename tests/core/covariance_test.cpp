#include <algorithm>
#include <vector>

#include "core/models.hpp"
#include "core/reference.hpp"

namespace gptraj::test {
namespace {

Dense matrix_exponential(const Dense& a, double t) {
  Dense total = identity(a.rows());
  Dense power = total;
  for (int k = 1; k < 12; ++k) {
    power = times(power, a);
    total = sum(total, power, std::pow(t, k) / std::tgamma(k + 1));
  }
  return total;
}

void expect_process(double dt, const Dense& transition, const Dense& covariance) {
  const Eigen::Index order = transition.rows();
  const Dense a = tabulate(order, order, [](int i, int j) { return j == i + 1 ? 1.0 : 0.0; });
  const Dense input =
      tabulate(order, order, [&](int i, int j) { return i == j && i == order - 1 ? 1.0 : 0.0; });
  EXPECT_LT(difference(transition, matrix_exponential(a, dt)), 1e-14) << "order " << order;
  constexpr int kSteps = 1000;
  Dense simpson = sum(a, a, -1.0);
  for (int i = 0; i <= kSteps; ++i) {
    const double weight = i % kSteps == 0 ? 1 : 2 + 2 * (i % 2);
    simpson = sum(simpson, sandwich(matrix_exponential(a, dt * i / kSteps), input),
                  weight * std::abs(dt) / (3 * kSteps));
  }
  EXPECT_LT(difference(covariance, simpson), 1e-10) << "order " << order;
}

TEST(Process, MatchesMatrixExponentialAndQuadrature) {
  for (const double dt : {0.7, 2.5, -1.3}) {
    SCOPED_TRACE(dt);
    expect_process(dt, dense(transition_matrix<1>(dt)), dense(process_covariance<1>(dt)));
    expect_process(dt, dense(transition_matrix<2>(dt)), dense(process_covariance<2>(dt)));
    expect_process(dt, dense(transition_matrix<3>(dt)), dense(process_covariance<3>(dt)));
    expect_process(dt, dense(transition_matrix<6>(dt)), dense(process_covariance<6>(dt)));
  }
}

Dense jerk_noise(const MotionModel& model, const Dense& over_time) {
  return over_axes(over_time, model.rotation_jerk_psd, model.translation_jerk_psd);
}

/// The derivative of a state by its local coordinates.
Dense by_local(const MotionModel& model, const State& origin, const reference::Coordinates& local) {
  return reference::differentiate(18, [&](int j) {
    reference::Coordinates moved = local;
    moved[j].slope[0] = 1.0;
    return reference::change(reference::to_global(model, reference::seeded(origin), moved));
  });
}

TEST_P(EveryModel, PropagationMatchesAutomaticDifferentiation) {
  for (const double dt : {0.4, -0.3}) {
    const State state = random_state();
    const Dense covariance = random_covariance(18);
    const auto moved = [&](int direction) {
      const reference::Knot from = reference::seeded(state, direction);
      return reference::to_global(model, from, reference::coast(model, from, dt));
    };
    EXPECT_LT(distance(propagate(model, state, dt), reference::value(moved(-1))), 1e-12);

    const Dense by_state = reference::differentiate(18, [&](int j) { return reference::change(moved(j)); });
    const Dense noise =
        sandwich(by_local(model, state, reference::coast(model, reference::seeded(state), dt)),
                 jerk_noise(model, reference::process_noise(dt)));
    StateMatrix cross;
    const StateMatrix actual = propagate_covariance(model, state, state_block(covariance, 0, 0), dt, &cross);
    EXPECT_LT(difference(actual, sum(sandwich(by_state, covariance), noise)), 1e-11);
    EXPECT_LT(difference(cross, times(covariance, transposed(by_state))), 1e-11);
  }
}

// At rest the process is linear, so GP regression over the knots and the query gives the exact answer.
TEST_P(EveryModel, CovarianceAtRestMatchesDenseRegression) {
  const Dense initial = random_covariance(18);
  const auto kernel = [&](double s, double t) {
    const double first = std::min(s, t);
    const Dense marginal = sum(sandwich(over_axes(reference::transition(first)), initial),
                               jerk_noise(model, reference::process_noise(first)));
    return times(times(over_axes(reference::transition(s - first)), marginal),
                 transposed(over_axes(reference::transition(t - first))));
  };
  Trajectory trajectory(model);
  for (const double seconds : kKnotSeconds) trajectory.append(time_at(seconds), State());
  const int knots = kKnotSeconds.size();

  for (const double query : {0.05, 0.3, 0.4, 0.77, 1.0, 1.6}) {
    std::vector<double> seconds(kKnotSeconds.begin(), kKnotSeconds.end());
    seconds.push_back(query);
    std::vector<Dense> blocks;
    for (const double s : seconds) {
      for (const double t : seconds) blocks.push_back(kernel(s, t));
    }
    const int size = 18 * (knots + 1);
    Dense joint = tabulate(
        size, size, [&](int i, int j) { return blocks[i / 18 * (knots + 1) + j / 18](i % 18, j % 18); });
    for (int k = 0; k < 18 * knots; ++k) {
      if (k % 9 >= 3) continue;  // Each knot's pose is measured, with a variance of 0.01.
      joint = tabulate(size, size, [&](int i, int j) {
        return joint(i, j) - joint(i, k) * joint(k, j) / (joint(k, k) + 0.01);
      });
    }
    set_joint_covariance(trajectory, joint);
    // The shortest interval magnifies the regression's rounding by (6 / Δt²)², some 1e5.
    EXPECT_LT(difference(trajectory.covariance_at(time_at(query)), state_block(joint, knots, knots)), 1e-8)
        << query;
  }
}

TEST_P(EveryModel, CovarianceInMotionMatchesAutomaticDifferentiation) {
  const State a = random_state();
  const State b = random_successor(a, 1.0);
  const Dense joint = random_covariance(36);
  Trajectory trajectory(model);
  trajectory.append(time_at(0.0), a);
  trajectory.append(time_at(2.0), b);
  set_joint_covariance(trajectory, joint);
  for (const double tau : {0.5, 1.7}) {
    const auto local = [&](int j) {
      return reference::interpolate(model, reference::seeded(a, j), reference::seeded(b, j - 18), 2.0, tau);
    };
    const Dense by_knots = reference::differentiate(36, [&](int j) {
      return reference::change(reference::to_global(model, reference::seeded(a, j), local(j)));
    });
    const Dense bridge = sum(reference::process_noise(tau),
                             sandwich(reference::gain(tau, 2.0), reference::process_noise(2.0)), -1.0);
    const Dense expected =
        sum(sandwich(by_knots, joint), sandwich(by_local(model, a, local(-1)), jerk_noise(model, bridge)));
    EXPECT_LT(difference(trajectory.covariance_at(time_at(tau)), expected), 1e-10) << tau;
  }
}

TEST_P(EveryModel, ExtensionKeepsWhatExtrapolationPredicted) {
  Trajectory trajectory = random_trajectory();
  set_joint_covariance(trajectory, random_covariance(72));
  const Trajectory before = trajectory;
  trajectory.extend(time_at(1.5), from_seconds(0.2));
  ASSERT_EQ(trajectory.size(), before.size() + 3);
  EXPECT_EQ(trajectory.end_time(), time_at(1.6));
  for (const double seconds : {0.7, 1.07, 1.2}) {
    const Time time = time_at(seconds);
    EXPECT_LT(distance(trajectory.at(time), before.at(time)), 1e-10) << seconds;
    EXPECT_LT(difference(trajectory.covariance_at(time), before.covariance_at(time)), 1e-9) << seconds;
  }
  for (std::size_t i = before.size() - 1; i + 1 < trajectory.size(); ++i) {
    EXPECT_LT(difference(trajectory.interval(i).prior_residual(), StateVector::Zero()), 1e-12);
  }
}

}  // namespace
}  // namespace gptraj::test
