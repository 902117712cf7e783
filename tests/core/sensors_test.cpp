#include <gtest/gtest.h>

#include <numbers>

#include "gptraj/sensors/check_jacobian.hpp"
#include "gptraj/sensors/double_sphere.hpp"
#include "gptraj/sensors/imu.hpp"
#include "gptraj/sensors/mounted_imu.hpp"
#include "gptraj/sensors/plane.hpp"
#include "gptraj/sensors/pose.hpp"
#include "gptraj/sensors/position.hpp"
#include "gptraj/sensors/projection.hpp"
#include "gptraj/sensors/tdoa.hpp"
#include "gptraj/sim/random.hpp"
#include "gptraj/trajectory/propagation.hpp"
#include "support/matrices.hpp"

namespace gptraj::test {
namespace {

using Eigen::Vector3d;

class Sensors : public testing::Test {
 public:
  static constexpr int kTrials = 50;
  Random random{13};
  Eigen::Vector<double, 6> lens{190.0, 191.0, 255.0, 257.0, -0.2, 0.6};

  State any_state() { return State().plus(random.normal_vector<18>()); }
  Vector3d any_vector() { return random.normal_vector<3>(); }

  /// The projection as the lens's paper writes it, for any direction.
  [[nodiscard]] Eigen::Vector2d published_projection(const Vector3d& point) const {
    const double z = lens[4] * point.norm() + point.z();
    const double depth = lens[5] * std::hypot(point.x(), point.y(), z) + (1.0 - lens[5]) * z;
    return {lens[0] * point.x() / depth + lens[2], lens[1] * point.y() / depth + lens[3]};
  }

  static void expect_ok(const JacobianCheck& check) { EXPECT_TRUE(check.ok()) << check.message; }
};

TEST_F(Sensors, Imu) {
  for (int trial = 0; trial < kTrials; ++trial) {
    const State state = any_state();
    const ImuModel model{any_vector(), any_vector()};
    const ImuModel::Parameters parameters{any_vector(), any_vector(), any_vector()};
    const auto& [gyro_bias, accel_bias, gravity] = parameters;
    const Vector3d force = state.rotation.conjugate() * Vector3d(state.acceleration - gravity);
    const auto residual = model.residual(state, gyro_bias, accel_bias, gravity);
    for (int i = 0; i < 3; ++i) {
      EXPECT_NEAR(residual[i], state.angular_velocity[i] + gyro_bias[i] - model.angular_velocity[i], 1e-13);
      EXPECT_NEAR(residual[3 + i], force[i] + accel_bias[i] - model.acceleration[i], 1e-13);
    }
    expect_ok(check_jacobian(model, {state}, parameters));
  }
}

TEST_F(Sensors, MountedImuFeelsTheMotionOfItsOwnFrame) {
  for (int trial = 0; trial < kTrials; ++trial) {
    const State state = any_state();
    const Pose mounting = any_state().pose();
    const Vector3d zero(0.0, 0.0, 0.0);
    const Vector3d gravity = any_vector();
    constexpr double kStep = 1e-4;
    const auto pose_at = [&](double t) { return propagate({}, state, t).pose() * mounting; };
    const Vector3d bend = pose_at(kStep).position - 2.0 * pose_at(0.0).position + pose_at(-kStep).position;
    const MountedImuModel model{
        so3::log((pose_at(-kStep).inverse() * pose_at(kStep)).rotation) / (2 * kStep),
        pose_at(0.0).rotation.conjugate() * Vector3d(bend / (kStep * kStep) - gravity)};
    EXPECT_LT(
        difference(model.residual(state, zero, zero, gravity, mounting), Eigen::Vector<double, 6>::Zero()),
        1e-5);
    expect_ok(check_jacobian(model, {state}, {any_vector(), any_vector(), gravity, mounting}));
  }
}

TEST_F(Sensors, RangeTdoaAndPlane) {
  for (int trial = 0; trial < kTrials; ++trial) {
    const State state = any_state();
    const Vector3d tag = any_vector();
    const Vector3d a = any_vector();
    const Vector3d b = any_vector();
    const Vector3d world = state.pose() * tag;
    EXPECT_NEAR(RangeModel{2.0}.residual(state, tag, a, 0.3)[0], (world - a).norm() + 0.3 - 2.0, 1e-13);
    expect_ok(check_jacobian(RangeModel{2.0}, {state}, {tag, a, 0.3}));
    EXPECT_NEAR(TdoaModel{2.0}.residual(state, tag, a, b, 0.3, 0.7)[0],
                (world - b).norm() - (world - a).norm() + 0.4 - 2.0, 1e-13);
    expect_ok(check_jacobian(TdoaModel{2.0}, {state}, {tag, a, b, 0.3, 0.7}));
    const PlaneModel plane{tag, a.normalized(), 1.5};
    EXPECT_NEAR(plane.residual(state)[0], plane.normal.dot(world) + 1.5, 1e-13);
    expect_ok(check_jacobian(plane, {state}));
  }
  const Vector3d origin(0.0, 0.0, 0.0);
  expect_ok(check_jacobian(RangeModel{1.0}, {State{}}, {origin, origin, 0.0}));
}

TEST_F(Sensors, Pose) {
  for (int trial = 0; trial < kTrials; ++trial) {
    const State state = any_state();
    const PoseModel model{trial == 0 ? state.pose() : any_state().pose()};
    const Eigen::AngleAxisd turn(model.pose.rotation.conjugate() * state.rotation);
    const auto residual = model.residual(state);
    for (int i = 0; i < 3; ++i) {
      EXPECT_NEAR(residual[i], turn.angle() * turn.axis()[i], 1e-13);
      EXPECT_NEAR(residual[3 + i], state.position[i] - model.pose.position[i], 1e-13);
    }
    expect_ok(check_jacobian(model, {state}));
  }
}

TEST_F(Sensors, Position) {
  for (int trial = 0; trial < kTrials; ++trial) {
    const State state = any_state();
    const Vector3d arm = any_vector();
    const PositionModel model{any_vector()};
    EXPECT_LT(difference(model.residual(state, arm), Vector3d(state.pose() * arm - model.position)), 1e-13);
    expect_ok(check_jacobian(model, {state}, {arm}));
  }
}

TEST_F(Sensors, Projection) {
  for (int trial = 0; trial < kTrials; ++trial) {
    const State state = any_state();
    const gptraj::Pose mounting = any_state().pose();
    const Vector3d seen(random.normal(), random.normal(), random.uniform(0.1, 3.0));
    const ProjectionModel<DoubleSphere> model{state.pose() * (mounting * seen), {200.0, 300.0}};
    const Eigen::Vector2d residual = model.residual(state, mounting, lens);
    for (int i = 0; i < 2; ++i)
      EXPECT_NEAR(residual[i], published_projection(seen)[i] - model.pixel[i], 1e-10);
    expect_ok(check_jacobian(model, {state}, {mounting, lens}));
  }
}

TEST_F(Sensors, AnUnseenPointCostsMuchAndPullsNowhere) {
  using Model = ProjectionModel<DoubleSphere>;
  for (const double z : {-1.0, 0.0}) {
    const Model model{{0.0, 0.0, z}, {200.0, 300.0}};
    Jacobian<Model> jacobian;
    EXPECT_EQ(model.linearize(State(), {}, lens, jacobian)[0], Model::kUnseen);
    EXPECT_EQ(difference(jacobian.matrix, Jacobian<Model>().matrix), 0.0);
    expect_ok(check_jacobian(model, {State()}, {State().pose(), lens}));
  }
}

TEST_F(Sensors, DoubleSphereSeesUntilItsImageFoldsBackAndUnprojectsAllOfIt) {
  constexpr double kAngleStep = 0.01;
  for (const double xi : {-0.3, 0.0, 0.4}) {
    for (const double alpha : {0.3, 0.55, 0.7}) {
      lens[4] = xi;
      lens[5] = alpha;
      const auto direction = [](double angle) {
        return Vector3d(0.6 * std::sin(angle), 0.8 * std::sin(angle), std::cos(angle));
      };
      const auto radius = [&](double angle) { return published_projection(direction(angle))[0] - lens[2]; };
      bool unfolded = true;
      for (int step = 0; step * kAngleStep < std::numbers::pi; ++step) {
        const double angle = step * kAngleStep;
        unfolded = unfolded && radius(angle) >= 0.0 && radius(angle + 1e-6) > radius(angle);
        Eigen::Vector2d pixel(0.0, 0.0);
        ASSERT_EQ(DoubleSphere::project(lens, direction(angle), pixel), unfolded) << angle;
        if (!unfolded) continue;
        Vector3d bearing;
        ASSERT_TRUE(DoubleSphere::unproject(lens, pixel, bearing));
        EXPECT_LT(difference(bearing, direction(angle)), 1e-9) << angle;
      }
      EXPECT_FALSE(unfolded);
    }
  }
}

TEST_F(Sensors, DoubleSphereRefusesAPixelOutsideItsImageCircle) {
  const double edge = lens[0] / std::sqrt(2.0 * lens[5] - 1.0);
  Vector3d bearing;
  EXPECT_TRUE(DoubleSphere::unproject(lens, {lens[2] + edge - 0.1, lens[3]}, bearing));
  EXPECT_FALSE(DoubleSphere::unproject(lens, {lens[2] + edge + 0.1, lens[3]}, bearing));
}

/// A model whose mistakes can be chosen.
struct FaultyHeight {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kPosition;
  double claimed_slope = 1.0;
  double velocity_weight = 0.0;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& state) const {
    return Eigen::Vector<T, 1>(state.position.z() + velocity_weight * state.velocity.z());
  }

  Eigen::Vector<double, 1> linearize(const State& state, Jacobian<FaultyHeight>& jacobian) const {
    jacobian.state<Reads::kPosition>()(0, 2) = claimed_slope;
    return residual(state);
  }
};

TEST_F(Sensors, TheCheckNamesWhatIsWrong) {
  const State state = any_state();
  expect_ok(check_jacobian(FaultyHeight{}, {state}));
  const auto expect_fault = [&](const FaultyHeight& model, const char* text) {
    const JacobianCheck check = check_jacobian(model, {state});
    EXPECT_FALSE(check.ok());
    EXPECT_PRED_FORMAT2(testing::IsSubstring, text, check.message);
  };
  expect_fault({.claimed_slope = 1.001}, "position[2] is 1.001000 but should be 1.000000");
  expect_fault({.claimed_slope = NAN}, "position[2] is nan");
  expect_fault({.velocity_weight = 0.1}, "kReads");
}

}  // namespace
}  // namespace gptraj::test
