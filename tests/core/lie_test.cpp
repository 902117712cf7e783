#include <gtest/gtest.h>

#include <array>

#include "core/dense.hpp"
#include "gptraj/lie/jet.hpp"
#include "gptraj/lie/se3.hpp"
#include "gptraj/sim/random.hpp"
#include "support/matrices.hpp"

namespace gptraj::test {
namespace {

using Twist6 = Eigen::Vector<double, 6>;

constexpr std::array<double, 10> kTwistAngles{0.0, 1e-12, 1e-6, 1e-3, 0.05, 0.5, 1.0, 2.0, 3.0, 3.14159};

Twist6 random_twist(Random& random, double angle) {
  Twist6 twist = random.normal_vector<6>();
  const double scale = angle / std::hypot(twist[0], twist[1], twist[2]);
  for (int i = 0; i < 3; ++i) twist[i] *= scale;
  return twist;
}

/// The sum of (sign m)ᵏ / (k + shift)!.
Dense power_series(const Dense& m, double sign, int shift) {
  Dense total = identity(m.rows());
  Dense power = total;
  for (int k = 1; k < 50; ++k) {
    power = times(power, m);
    total = sum(total, power, std::pow(sign, k) / std::tgamma(k + shift + 1));
  }
  return total;
}

double cross_entry(const double* v, int i, int j) {
  if (i == j) return 0.0;
  return (j == (i + 1) % 3 ? -1.0 : 1.0) * v[3 - i - j];
}

TEST(Lie, ExpIsTheMatrixExponentialAndLogItsInverse) {
  Random random(1);
  for (const double angle : kTwistAngles) {
    SCOPED_TRACE(angle);
    const Twist6 twist = random_twist(random, angle);
    const Dense generator = tabulate(4, 4, [&](int i, int j) {
      return i == 3 ? 0.0 : j == 3 ? twist[3 + i] : cross_entry(twist.data(), i, j);
    });
    Pose pose = se3::exp(twist);
    const Eigen::Matrix3d rotation = pose.rotation.toRotationMatrix();
    const Dense homogeneous = tabulate(4, 4, [&](int i, int j) {
      return i == 3 ? (j == 3 ? 1.0 : 0.0) : j == 3 ? pose.position[i] : rotation(i, j);
    });
    EXPECT_LT(difference(homogeneous, power_series(generator, 1.0, 0)), 1e-13);
    EXPECT_LT(difference(se3::log(pose), twist), 1e-13);
    EXPECT_LT(difference(se3::log(pose * pose.inverse()), Twist6::Zero()), 1e-14);

    const Eigen::Vector3d theta(twist.data());
    EXPECT_LT(difference(so3::exp(theta).coeffs(), pose.rotation.coeffs()), 1e-15);
    for (int i = 0; i < 4; ++i) pose.rotation.coeffs()[i] *= -1.0;
    EXPECT_LT(difference(so3::log(pose.rotation), theta), 1e-13);
  }
}

TEST(Lie, RightJacobiansAreTheirPowerSeries) {
  Random random(2);
  for (const double angle : kTwistAngles) {
    SCOPED_TRACE(angle);
    const Twist6 twist = random_twist(random, 1.7 * angle);
    const Eigen::Vector3d theta(twist.data());
    const Dense adjoint = tabulate(6, 6, [&](int i, int j) {
      return i / 3 < j / 3 ? 0.0 : cross_entry(&twist[i / 3 == j / 3 ? 0 : 3], i % 3, j % 3);
    });
    const Dense rigid = power_series(adjoint, -1.0, 1);
    const Dense rotation = power_series(dense(so3::hat(theta)), -1.0, 1);
    EXPECT_LT(difference(se3::right_jacobian(twist), rigid), 1e-13);
    EXPECT_LT(difference(so3::right_jacobian(theta), rotation), 1e-13);
    EXPECT_LT(difference(times(dense(se3::right_jacobian_inverse(twist)), rigid), identity(6)), 1e-12);
    EXPECT_LT(difference(times(dense(so3::right_jacobian_inverse(theta)), rotation), identity(3)), 1e-12);
  }
}

TEST(Lie, JetsPassThroughExpAndLogAtEveryAngle) {
  Random random(3);
  for (const double angle : kTwistAngles) {
    const Twist6 twist = random_twist(random, angle);
    Eigen::Vector<Jet<1>, 6> jets;
    for (int i = 0; i < 6; ++i) jets[i] = Jet<1>(twist[i]);
    for (int i = 0; i < 6; ++i) jets[i].slope[0] = random.normal();
    const Eigen::Vector<Jet<1>, 6> back = se3::log(se3::exp(jets));
    for (int i = 0; i < 6; ++i) EXPECT_NEAR(back[i].slope[0], jets[i].slope[0], 1e-11) << angle;
  }
}

template <class T>
std::array<T, 18> elementary_functions(const T& x, const T& y) {
  using std::abs, std::acos, std::asin, std::atan, std::atan2, std::cos, std::exp, std::hypot, std::log;
  using std::pow, std::sin, std::sqrt, std::tan, std::tanh;
  return {x + y,  x - 2.0 * y, x * y,  x / y,   abs(y),  sqrt(x), exp(x),  log(x),      pow(x, 2.5),
          sin(x), cos(x),      tan(x), tanh(x), asin(x), acos(x), atan(x), atan2(x, y), hypot(x, y)};
}

TEST(Jet, SlopesMatchFiniteDifferences) {
  constexpr double kX = 0.4;
  constexpr double kY = -1.3;
  constexpr double kStep = 1e-6;
  Jet<2> x(kX);
  Jet<2> y(kY);
  x.slope[0] = y.slope[1] = 1.0;
  const auto jets = elementary_functions(x, y);
  for (std::size_t i = 0; i < jets.size(); ++i) {
    const auto f = [&](double dx, double dy) { return elementary_functions(kX + dx, kY + dy)[i]; };
    EXPECT_NEAR(jets[i].value, f(0, 0), 1e-15) << i;
    EXPECT_NEAR(jets[i].slope[0], (f(kStep, 0) - f(-kStep, 0)) / (2 * kStep), 1e-8) << i;
    EXPECT_NEAR(jets[i].slope[1], (f(0, kStep) - f(0, -kStep)) / (2 * kStep), 1e-8) << i;
  }
}

TEST(Jet, TheNormOfZeroHasSlopeZero) {
  Jet<1> x;
  x.slope[0] = 1.0;
  EXPECT_EQ(hypot(x, x).slope[0], 0.0);
}

}  // namespace
}  // namespace gptraj::test
