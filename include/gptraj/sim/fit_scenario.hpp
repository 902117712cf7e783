#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "gptraj/estimators/fit.hpp"
#include "gptraj/sim/motion.hpp"

namespace gptraj {

/// A body that moves about a room with walls 6 m from the origin, and carries any mix of sensors.
struct FitScenario {
  /// The first two are `split_motion` and `nonsplit_motion`. The last is seeded, and stays within 3 m of
  /// (0, 0, 1.5) horizontally and within 1 m vertically.
  enum class Path { kSplit, kNonSplit, kWaved };

  std::uint64_t seed = 1;  ///< Decides the noise, the IMU's biases and the waved path.
  double duration = 20.0;  ///< s, from 1 to 86400, with at most 10 million samples in a stream
  Path path = Path::kWaved;
  double omega = 1.0;   ///< rad/s, up to 20: Ω of the paper's paths. It scales the waved path's frequencies.
  bool planar = false;  ///< On the waved path, turn about the vertical and move horizontally only.

  /// In Hz. A stream with a rate of zero is off.
  struct Rates {
    double poses = 0.0;
    double positions = 0.0;
    double imu = 0.0;
    double ranges = 0.0;   ///< Of rounds in which every tag ranges to every anchor at once.
    double tdoa = 0.0;     ///< Of single samples, which go round the neighbouring anchors and the tags.
    double planes = 0.0;   ///< Of beams in random directions, each to the nearest wall.
    double initial = 0.0;  ///< Of poses that are off by 0.2 rad and 0.5 m on each axis.
  } rates;

  /// Named, and in units, as in FitNoise.
  struct Noise {
    double pose_rotation = 0.01;
    double pose_position = 0.01;
    double position = 0.01;
    double gyro = 0.002;
    double accel = 0.02;
    double range = 0.05;
    double tdoa = 0.1;
    double plane = 0.05;  ///< Along the beam, so less across the wall.
    double gyro_random_walk = 1e-4;
    double accel_random_walk = 2e-3;
  } noise;

  /// The corners of an 8 x 8 x 3 m box, by default.
  std::vector<Place> anchors{{"0", {-4, -4, 0}}, {"1", {-4, 4, 3}}, {"2", {4, 4, 0}},  {"3", {4, -4, 3}},
                             {"4", {-4, 4, 0}},  {"5", {4, 4, 3}},  {"6", {4, -4, 0}}, {"7", {-4, -4, 3}}};
  std::vector<Place> tags;           ///< With none, tag 0 is the origin.
  std::vector<double> range_biases;  ///< m: one for each anchor, or none.
  /// The share of samples that are 1 to 20 m off: of positions, ranges, TDoA, planes and poses.
  double outlier_fraction = 0.0;
  Pose T_body_imu;
  double imu_time_offset = 0.0;  ///< s, with t_body = t_imu + offset
  /// m, up to 12. The room stays 12 m wide, and the paper's paths shrink to keep 0.5 m from its floor and
  /// ceiling.
  double room_height = 12.0;

  /// Throws InputError, naming the setting, if one is out of range.
  void validate() const;
};

/// The UWB experiment of Nguyen et al.: four anchors, two tags on the x axis, and rough initial poses.
FitScenario ranges_scenario(FitScenario::Path path, double omega = 1.0);
/// Their split motion with 10,000 points on the walls each second, and rough initial poses.
FitScenario planes_scenario();
/// Eight anchors, one tag off the origin, and an IMU whose biases drift.
FitScenario tdoa_imu_scenario();

/// A recording, and the truth that is not already in its scenario.
struct FitSimulation {
  FitData data;                   ///< With the true anchors and tags.
  std::vector<PoseSample> truth;  ///< At 100 Hz.
  Motion motion;                  ///< The whole state, by seconds since the first of those.
  Eigen::Vector3d gyro_bias = Eigen::Vector3d::Zero();   ///< rad/s, at the IMU's last sample
  Eigen::Vector3d accel_bias = Eigen::Vector3d::Zero();  ///< m/s², at the same
  Eigen::Vector3d gravity{0.0, 0.0, -9.81};              ///< m/s², in the world
};

/// The same scenario always gives the same recording, and no stream's noise depends on the other streams.
/// Throws InputError if the scenario is not valid.
FitSimulation simulate_fit(const FitScenario& scenario);

}  // namespace gptraj
