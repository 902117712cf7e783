#pragma once

#include <optional>
#include <vector>

#include "estimators/numerics.hpp"
#include "gptraj/estimators/lidar.hpp"
#include "gptraj/sensors/mounted_imu.hpp"
#include "gptraj/solver/problem.hpp"

namespace gptraj::detail {

/// An IMU beside the first lidar. It joins the problem once the lidars alone have shown how it is mounted,
/// how its clock runs and where gravity points.
class Inertial {
 public:
  explicit Inertial(const LidarOptions& options) : options_(options) {}

  void add(const ImuSample& sample);
  /// Takes the first lidar's latest pose. Returns true if the IMU has just joined.
  bool observe(const PoseSample& pose, Problem& problem, Tuning& tuning, Summary& summary);
  /// Hands the problem the samples up to the end of its trajectory.
  void feed(Problem& problem);

  /// The lidar's mean angular velocity between two times, if the IMU has joined and covers them.
  [[nodiscard]] std::optional<Vec3> rate(const Problem& problem, Time from, Time to) const;
  [[nodiscard]] std::optional<Pose> mounting(const Problem& problem) const;
  /// Null until it has joined.
  [[nodiscard]] const SensorBase* sensor() const { return sensor_; }
  [[nodiscard]] bool is_waiting() const { return sensor_ == nullptr && !waiting_.empty(); }

 private:
  void join(const Pose& mounting, const Vec3& gyro_bias, Problem& problem, Tuning& tuning);

  const LidarOptions& options_;
  std::vector<ImuSample> waiting_;  ///< Before joining, on the IMU's clock; then on the lidars'.
  std::vector<PoseSample> path_;
  std::optional<Time> latest_;
  std::optional<Time> next_attempt_;
  Time offset_{};
  Sensor<MountedImuModel>* sensor_ = nullptr;
  Parameter<Eigen::Vector3d> gyro_bias_, accel_bias_, gravity_;
  Parameter<Pose> mounting_;
};

}  // namespace gptraj::detail
