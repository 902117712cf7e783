#pragma once

#include <gtest/gtest.h>

#include <array>
#include <string>

#include "core/dense.hpp"
#include "gptraj/sim/random.hpp"
#include "gptraj/trajectory/trajectory.hpp"
#include "support/states.hpp"

namespace gptraj::test {

/// The suite that runs over all four models, each with full jerk densities.
class EveryModel : public testing::TestWithParam<int> {
 public:
  static constexpr Time kStart = std::chrono::seconds(1'700'000'000);
  /// Uneven knot times, in seconds from kStart.
  static constexpr std::array<double, 4> kKnotSeconds{0.0, 0.3, 0.42, 1.0};

  Random random{7};
  MotionModel model{GetParam() / 2 == 0 ? Representation::kSO3xR3 : Representation::kSE3,
                    GetParam() % 2 == 0 ? Kinematics::kExact : Kinematics::kApproximate, random_density(),
                    random_density()};

  static Time time_at(double seconds) { return kStart + from_seconds(seconds); }

  State random_state() { return State().plus(random.normal_vector<18>()); }

  /// A state that is turned by `angle` from `a`, and otherwise near it.
  State random_successor(const State& a, double angle) {
    StateVector step = random.normal_vector<18>();
    const double scale = angle / std::hypot(step[0], step[1], step[2]);
    for (int i = 0; i < 3; ++i) step[i] *= scale;
    return a.plus(step);
  }

  Trajectory random_trajectory() {
    Trajectory trajectory(model);
    State knot = random_state();
    for (const double seconds : kKnotSeconds) {
      trajectory.append(time_at(seconds), knot);
      knot = random_successor(knot, 0.8);
    }
    return trajectory;
  }

  Dense random_covariance(int size) {
    const Dense root = tabulate(size, size, [&](int, int) { return random.normal(); });
    return sum(times(root, transposed(root)), identity(size));
  }

  /// Gives a trajectory the blocks of `joint`, whose first rows and columns are those of the knots.
  static void set_joint_covariance(Trajectory& trajectory, const Dense& joint) {
    KnotCovariance covariance;
    for (int k = 0; k < static_cast<int>(trajectory.size()); ++k) {
      covariance.knots.push_back(state_block(joint, k, k));
      if (k > 0) covariance.cross.push_back(state_block(joint, k - 1, k));
    }
    trajectory.set_covariance(covariance);
  }

  static StateMatrix state_block(const Dense& joint, int row, int column) {
    StateMatrix block;
    for (int i = 0; i < 18 * 18; ++i) block(i % 18, i / 18) = joint(18 * row + i % 18, 18 * column + i / 18);
    return block;
  }

 private:
  Eigen::Matrix3d random_density() { return Eigen::Matrix3d(random_covariance(3).data()); }
};

/// Expects `statement` to throw an InputError whose message holds `text`.
template <class Statement>
void expect_refusal(const Statement& statement, const std::string& text) {
  try {
    statement();
    ADD_FAILURE() << "nothing was thrown, where the error should say: " << text;
  } catch (const InputError& error) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, text, error.what());
  }
}

}  // namespace gptraj::test
