#include "gptraj/sim/camera_imu.hpp"

#include <gtest/gtest.h>

#include "gptraj/sensors/double_sphere.hpp"
#include "gptraj/sim/random.hpp"
#include "support/states.hpp"

namespace gptraj::test {
namespace {

/// How far each corner lies from where the truth puts it, in pixels.
std::vector<double> corner_errors(const CameraImuSimulation& simulation, std::size_t index) {
  const CameraRecording& recording = simulation.data.cameras[index];
  const Eigen::Vector<double, 6> intrinsics(recording.camera.intrinsics.data());
  std::vector<double> errors;
  for (const CornerFrame& frame : recording.frames) {
    const double seconds = to_seconds(frame.time - simulation.truth[0].time) + simulation.time_offsets[index];
    const Pose T_cam_target = (simulation.motion(seconds).pose() * simulation.T_imu_cam[index]).inverse();
    for (const Corner& corner : frame.corners) {
      Eigen::Vector2d pixel(0.0, 0.0);
      EXPECT_TRUE(DoubleSphere::project(intrinsics, T_cam_target * simulation.data.target[corner.id], pixel));
      errors.push_back(std::hypot(pixel[0] - corner.pixel[0], pixel[1] - corner.pixel[1]));
    }
  }
  return errors;
}

// The outputs of the reference SplitMix64 for this seed.
TEST(Random, GivesThePublishedSequence) {
  Random random(1234567);
  EXPECT_EQ(random.bits(), 6457827717110365317U);
  EXPECT_EQ(random.bits(), 3203168211198807973U);
}

TEST(CameraImu, RatesAreDerivatives) {
  const Motion motion = simulate_camera_imu({.duration = 1, .speed = 3}).motion;
  for (const double seconds : {0.0, 0.4, 7.3}) {
    const RateErrors errors = rate_errors(motion, seconds);
    EXPECT_LT(errors.angular_velocity + errors.angular_acceleration + errors.velocity + errors.acceleration,
              1e-7);
  }
}

TEST(CameraImu, CornersCarryTheStatedNoiseAndOffsets) {
  const auto simulation =
      simulate_camera_imu({.duration = 5, .camera_sigma = 0.3, .time_offsets = {0.08, -0.4}});
  for (const std::size_t index : {0, 1}) {
    EXPECT_FALSE(simulation.data.cameras[index].T_imu_cam.has_value());
    const std::vector<double> errors = corner_errors(simulation, index);
    ASSERT_GT(errors.size(), 100U * 130U);
    double squares = 0.0;
    for (const double error : errors) squares += error * error;
    EXPECT_NEAR(std::sqrt(squares / (2.0 * errors.size())), 0.3, 0.01);
  }
}

TEST(CameraImu, ImuCarriesTheStatedNoiseAndBiases) {
  const auto simulation = simulate_camera_imu({.duration = 10, .gyro_sigma = 0.001, .accel_sigma = 0.01});
  ASSERT_EQ(simulation.data.imu.size(), 2001U);
  double gyro = 0.0;
  double accel = 0.0;
  for (const ImuSample& sample : simulation.data.imu) {
    const State state = simulation.motion(to_seconds(sample.time - simulation.truth[0].time));
    const Eigen::Vector3d force =
        state.rotation * Eigen::Vector3d(sample.acceleration - simulation.accel_bias);
    for (int i = 0; i < 3; ++i) {
      gyro += std::pow(sample.angular_velocity[i] - simulation.gyro_bias[i] - state.angular_velocity[i], 2);
      accel += std::pow(force[i] + simulation.gravity[i] - state.acceleration[i], 2);
    }
  }
  EXPECT_NEAR(std::sqrt(gyro / 6003), 0.001, 5e-5);
  EXPECT_NEAR(std::sqrt(accel / 6003), 0.01, 5e-4);
}

TEST(CameraImu, OutliersComeInTheStatedShare) {
  const std::vector<double> errors =
      corner_errors(simulate_camera_imu({.duration = 5, .outlier_fraction = 0.1}), 0);
  const auto far = std::count_if(errors.begin(), errors.end(), [](double error) { return error > 2.0; });
  EXPECT_NEAR(static_cast<double>(far) / errors.size(), 0.1, 0.01);
}

TEST(CameraImu, PlanarMotionTurnsAboutGravityAndStaysLevel) {
  const auto simulation = simulate_camera_imu({.duration = 1, .planar = true});
  for (const double seconds : {0.1, 0.9, 4.0}) {
    const State state = simulation.motion(seconds);
    EXPECT_GT(state.angular_velocity.norm(), 1e-3);
    EXPECT_NEAR(state.velocity.dot(simulation.gravity), 0.0, 1e-12);
    EXPECT_NEAR((state.rotation * state.angular_velocity).cross(simulation.gravity).norm(), 0.0, 1e-12);
  }
}

TEST(CameraImu, TheSeedDecidesTheRecording) {
  const auto last_pixel = [](std::uint64_t seed) {
    return simulate_camera_imu({.seed = seed, .duration = 1})
        .data.cameras[1]
        .frames.back()
        .corners.back()
        .pixel[0];
  };
  EXPECT_EQ(last_pixel(3), last_pixel(3));
  EXPECT_NE(last_pixel(3), last_pixel(4));
}

TEST(CameraImu, RefusesSettingsOutOfRange) {
  for (const CameraImuScenario& scenario : {CameraImuScenario{.duration = 1e9},
                                            {.speed = NAN},
                                            {.imu_rate = 0},
                                            {.camera_sigma = -1},
                                            {.outlier_fraction = 2}}) {
    EXPECT_THROW(simulate_camera_imu(scenario), InputError);
  }
}

}  // namespace
}  // namespace gptraj::test
