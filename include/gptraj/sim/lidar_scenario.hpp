#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "gptraj/sensors/samples.hpp"
#include "gptraj/sensors/scan.hpp"
#include "gptraj/sim/motion.hpp"

namespace gptraj {

/// Lidars that sweep ten times a second, and an IMU in the first one's frame.
struct LidarScenario {
  enum class Scene {
    /// That of Nguyen et al.: a level vehicle on a figure of eight, in a room that spans ±6 m and is 3 m
    /// high.
    /// Lidar 0, pitched by 45°, scans a ring. Lidar 1 looks backwards, scans a rosette of ±45° half a sweep
    /// later, and sits 10 cm lower from 10 s to 20 s. Each gives 50,000 points a second.
    kTwoLidars,
    /// A 16-beam lidar with 100,000 points a second, swung from rest at up to 5 rad/s in a furnished room.
    kHandHeld,
    /// The same lidar with a reach of 8 m, carried at 2 m/s along a corridor that is bare from 4 m to 30 m.
    kCorridor,
  };

  Scene scene = Scene::kTwoLidars;
  std::uint64_t seed = 1;     ///< Decides the noise, and how the starts are off.
  double duration = 30.0;     ///< s, from 1 to 3600
  double omega = 0.55;        ///< rad/s, up to 5: Ω of the figure of eight
  double range_sigma = 0.05;  ///< m

  /// Throws InputError, naming the setting, if one is out of range.
  void validate() const;
};

/// A recording whose scans are made on demand, so that a long one takes no memory.
class LidarSimulation {
 public:
  /// Throws InputError if the scenario is not valid.
  explicit LidarSimulation(const LidarScenario& scenario = {});

  [[nodiscard]] std::size_t lidars() const {
    return scenario_.scene == LidarScenario::Scene::kTwoLidars ? 2 : 1;
  }
  /// Of each lidar.
  [[nodiscard]] std::size_t scans() const { return static_cast<std::size_t>(scenario_.duration * 10.0); }
  /// The same arguments always give the same scan.
  [[nodiscard]] Scan scan(std::size_t lidar, std::size_t index) const;
  /// At 200 Hz, with biases and noise.
  [[nodiscard]] std::vector<ImuSample> imu() const;
  /// Points 5 cm apart on every surface.
  [[nodiscard]] Cloud map() const;
  /// A lidar's first pose, off by 10 cm and 5°.
  [[nodiscard]] Pose rough_start(std::size_t lidar) const;

  /// A lidar's true pose.
  [[nodiscard]] Pose pose(std::size_t lidar, Time time) const;
  /// The same at 100 Hz.
  [[nodiscard]] std::vector<PoseSample> truth(std::size_t lidar) const;

 private:
  struct Box {
    Eigen::Vector3d low;
    Eigen::Vector3d high;
  };

  [[nodiscard]] Pose mounting(std::size_t lidar, double seconds) const;
  [[nodiscard]] double cast(const Eigen::Vector3d& from, const Eigen::Vector3d& direction) const;

  LidarScenario scenario_;
  Motion motion_;
  std::vector<Box> boxes_;  ///< The room, seen from inside, and then what stands in it.
};

}  // namespace gptraj
