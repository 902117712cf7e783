#include <algorithm>
#include <fstream>
#include <sstream>
#include <vector>

#include "core/models.hpp"
#include "core/reference.hpp"
#include "support/shared.hpp"

namespace gptraj::test {

INSTANTIATE_TEST_SUITE_P(Trajectory, EveryModel, testing::Range(0, 4), [](const auto& model) {
  return std::string(model.param / 2 == 0 ? "SO3xR3" : "SE3") +
         (model.param % 2 == 0 ? "Exact" : "Approximate");
});

namespace {

constexpr std::array<double, 8> kKnotAngles{0.0, 1e-9, 1e-4, 0.02, 0.3, 1.0, 2.2, 3.1};

void expect_matches_reference(const MotionModel& model, const State& a, const State& b, double dt,
                              double tau) {
  const auto state_at = [&](int direction) {
    const reference::Knot from = reference::seeded(a, direction);
    return reference::to_global(
        model, from, reference::interpolate(model, from, reference::seeded(b, direction - 18), dt, tau));
  };
  const State expected = reference::value(state_at(-1));
  const Interval interval(model, a, b, dt);
  KnotJacobian jacobian;
  const State actual = interval.at(tau, jacobian);
  EXPECT_LT(distance(actual, expected), 1e-10 * std::max(1.0, distance(expected, State())));
  EXPECT_LT(distance(interval.at(tau), actual), 1e-12);
  const Dense automatic = reference::differentiate(36, [&](int j) { return reference::change(state_at(j)); });
  EXPECT_LT(difference(jacobian, automatic), 1e-9);
  // Block by block too, so that the large entries of the accelerations do not hide the small ones.
  for (int i = 0; i < 18; i += 3) {
    const auto rows = [&](const auto& m) {
      return tabulate(3, 36, [&](int r, int c) { return m(i + r, c); });
    };
    EXPECT_LT(difference(rows(jacobian), rows(automatic)), 1e-8) << "rows from " << i;
  }
}

TEST_P(EveryModel, StateAndJacobianMatchAutomaticDifferentiation) {
  for (const double angle : kKnotAngles) {
    SCOPED_TRACE(angle);
    const State a = random_state();
    const State b = random_successor(a, angle);
    const double dt = random.uniform(0.05, 0.6);
    expect_matches_reference(model, a, b, dt, dt * random.uniform());
  }
}

TEST_P(EveryModel, PriorMatchesAutomaticDifferentiation) {
  for (const double angle : kKnotAngles) {
    SCOPED_TRACE(angle);
    const State a = random_state();
    const State b = random_successor(a, angle);
    const double dt = random.uniform(0.05, 0.6);
    const auto residual = [&](int direction) {
      const reference::Knot from = reference::seeded(a, direction);
      reference::Coordinates end = reference::to_local(model, from, reference::seeded(b, direction - 18));
      const reference::Coordinates expected = reference::coast(model, from, dt);
      for (int i = 0; i < 18; ++i) end[i] -= expected[i];
      return end;
    };
    const reference::Coordinates expected = residual(-1);
    const Interval interval(model, a, b, dt);
    KnotJacobian jacobian;
    EXPECT_LT(difference(interval.prior_residual(jacobian),
                         tabulate(18, 1, [&](int i, int) { return expected[i].value; })),
              1e-10);
    EXPECT_LT(difference(jacobian, reference::differentiate(36, residual)), 1e-9);
  }
}

TEST_P(EveryModel, PriorInformationInvertsTheProcessNoise) {
  for (const double dt : {1e-3, 0.1, 5.0}) {
    const Dense expected = inverted(
        over_axes(reference::process_noise(dt), model.rotation_jerk_psd, model.translation_jerk_psd));
    const StateMatrix actual = Interval(model, {}, {}, dt).prior_information();
    const Dense scaled_error = tabulate(18, 18, [&](int i, int j) {
      return (actual(i, j) - expected(i, j)) / std::sqrt(expected(i, i) * expected(j, j));
    });
    EXPECT_LT(difference(scaled_error, StateMatrix::Zero()), 1e-10) << dt;
  }
}

TEST_P(EveryModel, MeetsBothKnots) {
  for (const double angle : kKnotAngles) {
    const State a = random_state();
    const State b = random_successor(a, angle);
    const Interval interval(model, a, b, 0.25);
    EXPECT_LT(distance(interval.at(0.0), a), 1e-12) << angle;
    EXPECT_LT(distance(interval.at(0.25), b), 1e-10) << angle;
  }
}

// The approximate models keep true velocities, and SO(3)xR3 a true linear acceleration. Their other
// accelerations are derivatives only where the local angle is zero: at the earlier knot.
TEST_P(EveryModel, RatesAreDerivatives) {
  const bool exact = model.kinematics == Kinematics::kExact;
  for (const double angle : kKnotAngles) {
    SCOPED_TRACE(angle);
    const State a = random_state();
    const Interval interval(model, a, random_successor(a, angle), 0.5);
    const auto errors_at = [&](double tau) {
      return rate_errors([&](double t) { return interval.at(t); }, tau);
    };
    const RateErrors errors = errors_at(random.uniform(0.1, 0.4));
    EXPECT_LT(errors.angular_velocity, 1e-7);
    EXPECT_LT(errors.velocity, 1e-7);
    EXPECT_EQ(errors.angular_acceleration < 1e-7, exact);
    EXPECT_EQ(errors.acceleration < 1e-7, exact || model.representation == Representation::kSO3xR3);
    EXPECT_LT(errors_at(2e-6).angular_acceleration, 1e-7);
    EXPECT_LT(errors_at(2e-6).acceleration, 1e-7);
  }
}

TEST_P(EveryModel, KinematicsDifferAtSpeedAndAgreeWhenSlow) {
  MotionModel other = model;
  other.kinematics = model.kinematics == Kinematics::kExact ? Kinematics::kApproximate : Kinematics::kExact;
  const auto gap = [&](double speed) {
    const State a = State().plus(random.normal_vector<18>(speed));
    const State b = a.plus(random.normal_vector<18>(speed));
    return Interval(model, a, b, 1.0).at(0.5).minus(Interval(other, a, b, 1.0).at(0.5));
  };
  const StateVector fast = gap(1.0);
  EXPECT_GT(std::hypot(fast[0], fast[1], fast[2]), 1e-3);
  EXPECT_EQ(std::hypot(fast[9], fast[10], fast[11]) > 1e-3, model.representation == Representation::kSE3);
  EXPECT_LT(difference(gap(1e-3), StateVector::Zero()), 1e-7);
}

TEST_P(EveryModel, HoldsWithKnotsOneMillisecondApart) {
  const State a = random_state();
  const State b = propagate(model, a, 1e-3).plus(random.normal_vector<18>(1e-5));
  const Interval interval(model, a, b, 1e-3);
  EXPECT_LT(distance(interval.at(1e-3), b), 1e-9);
  const reference::Knot from = reference::seeded(a);
  const reference::Coordinates local = reference::interpolate(model, from, reference::seeded(b), 1e-3, 4e-4);
  // Rounding of 1e-16 in a pose is 1e-9 in an acceleration over this span.
  EXPECT_LT(distance(interval.at(4e-4), reference::value(reference::to_global(model, from, local))), 1e-7);
}

TEST_P(EveryModel, UtmCoordinatesOnlyShiftThePosition) {
  const auto shifted = [](State state, double sign) {
    state.position[0] += sign * 5e5;
    state.position[1] += sign * 9e6;
    return state;
  };
  const State a = shifted(random_state(), 1);
  const State b = random_successor(a, 0.5);
  KnotJacobian far_jacobian;
  KnotJacobian near_jacobian;
  const State far = Interval(model, a, b, 0.1).at(0.03, far_jacobian);
  const State near = Interval(model, shifted(a, -1), shifted(b, -1), 0.1).at(0.03, near_jacobian);
  EXPECT_LT(distance(shifted(far, -1), near), 2e-9);
  EXPECT_LT(difference(far_jacobian, near_jacobian), 1e-12);
}

State state_from_row(const double* row) {
  return {Eigen::Quaterniond(row),   Eigen::Vector3d(row + 4),  Eigen::Vector3d(row + 7),
          Eigen::Vector3d(row + 10), Eigen::Vector3d(row + 13), Eigen::Vector3d(row + 16)};
}

void expect_matches_vectors(const std::string& name, Representation representation) {
  const auto path = shared_path("vectors") / name;
  GPTRAJ_SKIP_WITHOUT(path);
  std::ifstream file(path);
  int cases = 0;
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with('#')) continue;
    SCOPED_TRACE(++cases);
    std::istringstream cells(line);
    std::vector<double> row;
    for (std::string cell; std::getline(cells, cell, ',');) row.push_back(std::stod(cell));
    ASSERT_EQ(row.size(), 707U);
    KnotJacobian jacobian;
    const State actual = Interval({representation}, state_from_row(&row[2]), state_from_row(&row[21]), row[0])
                             .at(row[1], jacobian);
    double scale = 1.0;
    for (int i = 40; i < 59; ++i) scale = std::max(scale, std::abs(row[i]));
    EXPECT_LT(distance(actual, state_from_row(&row[40])), 1e-10 * scale);
    EXPECT_LT(difference(jacobian, tabulate(18, 36, [&](int i, int j) { return row[59 + 36 * i + j]; })),
              1e-9);
  }
  EXPECT_EQ(cases, 24);
}

TEST(Vectors, SO3xR3) { expect_matches_vectors("so3xr3.csv", Representation::kSO3xR3); }
TEST(Vectors, SE3) { expect_matches_vectors("se3.csv", Representation::kSE3); }

}  // namespace
}  // namespace gptraj::test
