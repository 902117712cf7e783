#include <fmt/core.h>

#include "experiments/sweep.hpp"
#include "gptraj/estimators/evaluate.hpp"
#include "gptraj/estimators/lidar.hpp"
#include "gptraj/sim/lidar_scenario.hpp"
#include "report/sections.hpp"
#include "solver/kernels/parallel.hpp"

namespace gptraj::experiments {
namespace {

LidarResult track_lidars(const LidarSimulation& simulation, const Trial& trial) {
  LidarOptions options{trial.options()};
  if (!trial.tuned) {
    options.knot_spacing = 0.04357;
    options.rotation_jerk_psd = options.translation_jerk_psd = 100.0;
    options.scans_sigma = 0.05;
  }
  LidarOdometry odometry({{simulation.rough_start(0)}, {simulation.rough_start(1)}}, options,
                         simulation.map());
  odometry.keep_history();
  for (std::size_t i = 0; i < 2 * simulation.scans(); ++i) odometry.add(i % 2, simulation.scan(i % 2, i / 2));
  return odometry.finish();
}

void follow_extrinsics(const Settings& settings, Findings& findings) {
  const LidarSimulation simulation({.duration = settings.quick ? 2.0 : 25.0});
  const Time start = simulation.truth(0).front().time;
  if (settings.progress) settings.progress("Two lidars: the extrinsics over time");
  std::array<std::vector<ExtrinsicSample>, 8> histories;
  detail::parallel_for(8, detail::thread_count(settings.threads), [&](std::size_t i) {
    histories[i] = track_lidars(simulation, {0, 0.0, i >= 4, i % 4}).lidars[1].extrinsics;
  });
  report::Table table{{"settings", "model", "time_s", "position_error_m", "rotation_error_deg"}};
  report::Section section{"Two lidars: the extrinsic error over time",
                          "At Ω = 0.55. The second lidar drops by 10 cm at 10 s, and returns at 20 s."};
  for (const char* label : {"position error [m]", "rotation error [°]"}) {
    for (const char* title : {"The paper's settings", "Self-tuned"})
      section.plots.push_back(report::time_plot(title, label, {}));
  }
  for (std::size_t i = 0; i < 8; ++i) {
    report::Series distance = model_series(i % 4);
    distance.style = i % 2 == 0 ? report::Series::Style::kLine : report::Series::Style::kDashed;
    report::Series angle = distance;
    for (const auto& [time, estimate] : histories[i]) {
      const Pose truth = simulation.pose(0, time).inverse() * simulation.pose(1, time);
      distance.add(to_seconds(time - start), (estimate.value.position - truth.position).norm());
      angle.add(to_seconds(time - start),
                report::kDegrees * estimate.value.rotation.angularDistance(truth.rotation));
      table.rows.push_back({i >= 4 ? "self-tuned" : "paper", kModelNames[i % 4],
                            fmt::format("{:.3f}", distance.x.back()),
                            fmt::format("{:.5f}", distance.y.back()), fmt::format("{:.4f}", angle.y.back())});
    }
    section.plots[i / 4].series.push_back(std::move(distance));
    section.plots[2 + i / 4].series.push_back(std::move(angle));
  }
  findings.runs += 8;
  findings.tables.emplace_back("two_lidars_extrinsics", std::move(table));
  findings.sections.push_back(std::move(section));
}

}  // namespace

void two_lidars(const Settings& settings, Findings& findings) {
  const double duration = settings.quick ? 2.0 : 12.0;
  const Sweep sweep{
      "two_lidars",
      "Two lidars",
      fmt::format("The figure of eight for {} s, against the room's map. The paper gives knots 0.04357 s "
                  "apart and no weights, "
                  "so its settings here are that spacing, the true σ of 5 cm and a jerk density of 100.",
                  duration),
      {"figure of eight"},
      {0.0},
      "omega_rad_s",
      "Ω [rad/s]",
      settings.quick ? std::vector{0.25, 0.95} : std::vector{0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95},
      settings.quick ? 1U : 2U,
      {{"lidar0_rmse_m", "position RMSE of lidar 0"}, {"lidar1_rmse_m", "position RMSE of lidar 1"}}};
  const auto solve = [&](const Trial& trial) {
    const LidarSimulation simulation({.seed = trial.seed, .duration = duration, .omega = trial.pace});
    const LidarResult result = track_lidars(simulation, trial);
    Outcome outcome{.summary = result.summary};
    for (std::size_t i = 0; i < 2; ++i)
      outcome.errors.push_back(
          evaluate(result.lidars[i].trajectory, simulation.truth(i)).absolute.position.rmse);
    return outcome;
  };
  sweep.run(settings, solve, findings);
  follow_extrinsics(settings, findings);
}

}  // namespace gptraj::experiments
