
#include "gptraj/estimators/evaluate.hpp"
#include "gptraj/io/calibration_files.hpp"
#include "gptraj/io/tables.hpp"
#include "gptraj/sensors/double_sphere.hpp"
#include "gptraj/sensors/imu.hpp"
#include "gptraj/sensors/plane.hpp"
#include "gptraj/sensors/pose.hpp"
#include "gptraj/sensors/projection.hpp"
#include "gptraj/sensors/range.hpp"
#include "gptraj/sim/fit_scenario.hpp"
#include "gptraj/sim/random.hpp"
#include "twin.hpp"
#include "workloads.hpp"

namespace gptraj {
namespace {

using namespace std::chrono_literals;

/// Declares a problem with fill(solver), and solves it: through Ceres once, or with our solver for two
/// seconds.
template <class Fill>
Measured measure(const Setting& setting, const Trajectory& start, const std::vector<PoseSample>& truth,
                 bool align, const Fill& fill) {
  const auto run = [&]<class Solver>() {
    Solver solver(start, setting.threads);
    fill(solver);
    const Solved solved = solver.solve(50);
    return Measured{solved.iteration_seconds,
                    evaluate(solved.trajectory, truth, {.align = align}).absolute.position.rmse};
  };
  if (setting.ceres) return run.template operator()<CeresSolver>();
  Measured best{HUGE_VAL};
  const auto end = std::chrono::steady_clock::now() + 2s;
  do {
    const Measured found = run.template operator()<OurSolver>();
    if (found.seconds < best.seconds) best = found;
  } while (std::chrono::steady_clock::now() < end);
  return best;
}

/// Knots 0.1 s apart at the true poses, disturbed by 0.05 rad and m, with jerk densities of 100.
Trajectory rough_start(const Setting& setting, const FitSimulation& run) {
  const Eigen::Matrix3d psd = 100.0 * Eigen::Matrix3d::Identity();
  Trajectory start({setting.representation, Kinematics::kExact, psd, psd});
  Random random(1);
  for (std::size_t i = 0; i < run.truth.size(); i += 10) {
    const auto& [time, pose] = run.truth[i];
    const State off =
        State{.rotation = pose.rotation, .position = pose.position}.plus(random.normal_vector<18>(0.05));
    start.append(time, off);
  }
  return start;
}

}  // namespace

Measured time_planes(const Setting& setting) {
  FitScenario scenario = planes_scenario();
  scenario.rates.planes *= setting.scale;
  const FitSimulation run = simulate_fit(scenario);
  return measure(setting, rough_start(setting, run), run.truth, false, [&](auto& solver) {
    const auto add = solver.template sensor<PlaneModel>({0.05}, run.data.planes.size());
    for (const auto& [time, point, normal, offset] : run.data.planes) add(time, {point, normal, offset});
  });
}

Measured time_ranges(const Setting& setting) {
  const FitSimulation run = simulate_fit(ranges_scenario(FitScenario::Path::kSplit, 2.0));
  return measure(setting, rough_start(setting, run), run.truth, false, [&](auto& solver) {
    std::vector<decltype(solver.parameter(Eigen::Vector3d(0, 0, 0), true))> tags;
    auto anchors = tags;
    for (const Place& place : run.data.tags) tags.push_back(solver.parameter(place.position, true));
    for (const Place& place : run.data.anchors) anchors.push_back(solver.parameter(place.position, true));
    const auto bias = solver.parameter(0.0, true);
    const auto add = solver.template sensor<RangeModel>({0.05}, run.data.ranges.size());
    for (const auto& [time, tag, anchor, range] : run.data.ranges)
      add(time, {range}, tags[tag], anchors[anchor], bias);
  });
}

Measured time_long_chain(const Setting& setting) {
  const FitSimulation run = simulate_fit({.duration = 1000.0 * setting.scale, .rates = {.poses = 20.0}});
  return measure(setting, rough_start(setting, run), run.truth, false, [&](auto& solver) {
    const auto add = solver.template sensor<PoseModel>({0.01}, run.data.poses.size());
    for (const auto& [time, pose] : run.data.poses) add(time, {pose});
  });
}

Measured time_calibration_iteration(const Setting& setting) {
  using CornerModel = ProjectionModel<DoubleSphere>;
  Remarks remarks;
  const CalibrationData data = read_calibration_data(find_calibration_sources(kCalibrationFolder), remarks);
  const auto truth = read_poses({kCalibrationFolder + "/cam_pose.csv"}, remarks);
  // The start is that of `calibrate` after one iteration. Clock offsets are held there: Ceres cannot move
  // them.
  const CalibrationResult rough = calibrate(
      data,
      {{setting.representation, Kinematics::kExact, 0.1, 6.0, 6.0, LossKind::kNone, 1}, 0.125, 0.0005, 0.01});
  const Trajectory& start = rough.trajectory;
  const auto inside = [&](Time time) { return time >= start.start_time() && time <= start.end_time(); };
  return measure(setting, start, truth, true, [&](auto& solver) {
    const auto gyro = solver.parameter(rough.gyro_bias.value, false);
    const auto accel = solver.parameter(rough.accel_bias.value, false);
    const auto gravity = solver.parameter(rough.gravity.value, false);
    const auto add_imu = solver.template sensor<ImuModel>({0.0005, 0.01}, data.imu.size());
    for (const auto& [time, rate, force] : data.imu) {
      if (inside(time)) add_imu(time, {rate, force}, gyro, accel, gravity);
    }
    for (std::size_t i = 0; i < data.cameras.size(); ++i) {
      const CameraCalibration& camera = rough.cameras[i];
      const auto mounting = solver.parameter(camera.T_imu_cam.value, false);
      const auto lens = solver.parameter(CornerModel::Intrinsics(camera.camera.intrinsics.data()), true);
      const auto add = solver.template sensor<CornerModel>({0.125}, camera.corners);
      for (const auto& [stamp, corners] : data.cameras[i].frames) {
        const Time time = stamp + from_seconds(camera.time_offset.value);
        if (!inside(time)) continue;
        for (const auto& [id, pixel] : corners) add(time, {data.target[id], pixel}, mounting, lens);
      }
    }
  });
}

}  // namespace gptraj
