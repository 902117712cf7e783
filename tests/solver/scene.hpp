#pragma once

#include <vector>

#include "core/models.hpp"
#include "gptraj/sensors/imu.hpp"
#include "gptraj/sensors/pose.hpp"
#include "gptraj/sensors/position.hpp"
#include "solver/dense_reference.hpp"

namespace gptraj::test {

/// A problem beside its dense reference, with a true motion to measure. It runs over all four models.
class Scene : public EveryModel {
 public:
  Problem problem;
  DenseReference reference{problem};
  Trajectory truth = random_motion();

  Eigen::Vector3d noisy(Eigen::Vector3d value, double sigma) {
    for (int i = 0; i < 3; ++i) value[i] += sigma * random.normal();
    return value;
  }

  State noisy(const State& state, double sigma) {
    StateVector change;
    for (int i = 0; i < 18; ++i) change[i] = sigma * random.normal();
    return state.plus(change);
  }

  /// Five uneven knots over one second.
  Trajectory random_motion() {
    Trajectory motion(model);
    State knot = random_state();
    double seconds = 0.0;
    for (const double gap : {0.3, 0.15, 0.35, 0.2, 0.0}) {
      motion.append(time_at(seconds), knot);
      knot = noisy(propagate(model, knot, gap), 1e-3);
      seconds += gap;
    }
    return motion;
  }

  TrajectoryId start_near(Trajectory motion) {
    for (std::size_t k = 0; k < motion.size(); ++k) motion.set_knot(k, noisy(motion.knots()[k], 0.02));
    return problem.add_trajectory(std::move(motion));
  }

  /// Times in the middles of equal parts of a span.
  static std::vector<Time> spread(int count, double from = 0.0, double to = 1.0) {
    std::vector<Time> times(count);
    for (int i = 0; i < count; ++i) times[i] = time_at(from + (to - from) * (i + 0.5) / count);
    return times;
  }

  /// Poses of the true motion, which pin the first trajectory down.
  Sensor<PoseModel>& add_poses(const std::vector<Time>& times = spread(12)) {
    auto& sensor = problem.add_sensor<PoseModel>({.name = "poses", .sigma = {0.01, 0.02}});
    for (const Time time : times) reference.add(sensor, time, {noisy(truth.at(time), 0.01).pose()});
    return sensor;
  }

  static inline const Eigen::Vector3d kZero{0.0, 0.0, 0.0};
  static inline const Eigen::Vector3d kGravity{0.0, 0.0, -9.81};

  ImuModel imu_reading(Time time) {
    const State state = truth.at(time);
    return {noisy(state.angular_velocity, 0.01),
            noisy(state.pose().inverse().rotation * Eigen::Vector3d(state.acceleration - kGravity), 0.05)};
  }
};

/// A user's model with a residual alone: a scalar bias on the height.
struct Altimeter {
  static constexpr int kResiduals = 1;
  static constexpr Reads kReads = Reads::kPosition;
  using Parameters = std::tuple<double>;
  double height;

  template <class T>
  Eigen::Vector<T, 1> residual(const BasicState<T>& state, const T& bias) const {
    return Eigen::Vector<T, 1>(state.position.z() + bias - height);
  }
};

inline std::string model_name(const testing::TestParamInfo<int>& info) {
  return std::array{"So3Exact", "So3Approximate", "Se3Exact", "Se3Approximate"}[info.param];
}

}  // namespace gptraj::test
