#pragma once

#include <array>
#include <optional>
#include <vector>

#include "estimators/fit/first_guess.hpp"
#include "estimators/fit/mounted.hpp"
#include "estimators/residual_log.hpp"
#include "estimators/undetermined.hpp"
#include "gptraj/sensors/mounted_imu.hpp"
#include "gptraj/sensors/plane.hpp"
#include "gptraj/sensors/pose.hpp"
#include "gptraj/sensors/position.hpp"
#include "gptraj/sensors/tdoa.hpp"

namespace gptraj::detail {

/// The least-squares problem of a fit, for a batch or a window. Its coordinates are taken from the survey's
/// origin, so that large ones lose no digits.
class FitProblem {
 public:
  /// Starts from the data, and takes in their measurements. With `open_ended`, more may follow that name
  /// any anchor or tag.
  FitProblem(const FitData& data, const FitOptions& options, bool open_ended);

  /// Each returns false for a sample that it cannot use: one of a stream that the data did not have.
  bool add(const PoseSample& sample);
  bool add(const PositionSample& sample);
  bool add(const ImuSample& sample);
  bool add(const RangeSample& sample);
  bool add(const TdoaSample& sample);
  bool add(const PlaneSample& sample);

  /// Solves from the first guess, tuning what the options leave out. Ends with the covariance.
  void solve();

  /// Solves again, with the covariance, after knots and measurements were added at the end.
  void follow();

  void marginalize_before(Time time);

  /// What the options leave to be tuned.
  [[nodiscard]] Tuning tuning() const;

  /// The body's angular velocity by one reading of the gyroscope.
  [[nodiscard]] Vec3 body_rate(const ImuSample& sample) const;

  /// The time of a sample on the trajectory's clock.
  [[nodiscard]] Time time_of(const ImuSample& sample) const { return sample.time + imu_shift_; }
  template <class Sample>
  [[nodiscard]] Time time_of(const Sample& sample) const {
    return sample.time;
  }

  /// Moves a trajectory of this problem into the world's coordinates.
  [[nodiscard]] Trajectory in_world(Trajectory trajectory) const;

  /// The parameters, the noise levels and the warnings. `motion` has seen the trajectory.
  [[nodiscard]] FitResult describe(const MotionAudit& motion) const;

  /// An audit with limits that suit these measurements.
  [[nodiscard]] MotionAudit make_audit() const;

  Problem problem;
  Survey found;
  Summary summary;
  bool heading_is_plain = true;

 private:
  /// One of the noise levels in FitNoise, and its place in the problem.
  struct NoiseLevel {
    std::optional<double> FitNoise::*member;
    SensorBase* sensor;
    int group;
    double least;
  };

  struct ImuParameters {
    Parameter<Eigen::Vector3d> gyro_bias, accel_bias, gravity;
    Parameter<Pose> mounting;
    Parameter<double> lag;  ///< From the body's clock to the trajectory's: zero but while the IMU is placed.
  };

  struct PlaceParameters {
    std::string id;
    Parameter<Eigen::Vector3d> position;
    Parameter<double> bias;
  };

  /// Members of FitNoise, each with the least value to believe.
  using Levels = std::vector<std::pair<std::optional<double> FitNoise::*, double>>;

  /// The problem that places an IMU: its trajectory is the IMU's, and its mounting and clock are free.
  FitProblem(const FitData& data, FitOptions options, Survey surveyed, const FitGuess& guess);

  void place_imu(const FitData& data, FitGuess& guess);
  void build(const FitData& data, FitGuess guess);
  template <class Model>
  Sensor<Model>* add_sensor(const std::string& name, std::size_t count, const FitNoise& noise,
                            const Levels& levels, SensorOptions options);
  template <class Model>
  Stream<Model> add_stream(const std::string& name, std::size_t count, const FitNoise& noise,
                           const Levels& levels);
  void add_places(const FitData& data);
  void approach(const std::string& stage, int iterations);
  void add_imu_parameters(const FitGuess& guess);
  void add_imu(const FitData& data, const FitGuess& guess);
  void warn_of_layout(const FitData& data);
  void log_residuals(ResidualLog& log, std::optional<Time> before) const;
  void set_losses(LossKind kind);
  bool halve_knot_spacing();
  bool drop_common_bias();
  void warn_of_parameters(std::vector<std::string>& warnings) const;
  [[nodiscard]] Eigen::Vector3d local(const Eigen::Vector3d& position) const {
    return eigen(small(position) - found.origin);
  }

  FitOptions options_;
  ResidualLog gone_{options_};
  bool open_ended_;
  bool placing_imu_ = false;
  Time imu_shift_{};  ///< Added to the IMU's stamps.
  std::optional<ImuEstimate> placed_imu_;
  SolveSummary last_solve_;
  std::vector<StreamCount> marginalized_;  ///< For each stream, in the order of the problem's sensors.
  std::vector<NoiseLevel> levels_;
  std::vector<PlaceParameters> anchors_;
  std::vector<PlaceParameters> tags_;
  bool tags_are_listed_ = false;
  Parameter<Eigen::Vector3d> body_origin_;
  std::optional<Parameter<double>> common_bias_;  ///< While all anchors share one that is estimated.
  std::optional<ImuParameters> imu_parameters_;
  Stream<PoseModel> poses_;
  Stream<PositionModel> positions_;
  Sensor<ImuModel>* imu_ = nullptr;
  Sensor<MountedImuModel>* mounted_imu_ = nullptr;
  Stream<RangeModel> ranges_;
  Stream<TdoaModel> tdoa_;
  Stream<PlaneModel> planes_;
};

}  // namespace gptraj::detail
