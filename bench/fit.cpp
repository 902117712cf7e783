#include <benchmark/benchmark.h>
#include <malloc.h>

#include <algorithm>

#include "gptraj/estimators/evaluate.hpp"
#include "gptraj/estimators/streaming_fit.hpp"
#include "gptraj/sim/fit_scenario.hpp"

namespace gptraj {
namespace {

double heap_megabytes() {
  const auto heap = mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd) / 1e6;
}

/// The levels that `tuned` found, as options that leave nothing to tune.
FitOptions fixed_options(const FitResult& tuned) {
  const MotionModel& model = tuned.trajectory.model();
  return {{model.representation, model.kinematics, tuned.summary.knot_spacing, model.rotation_jerk_psd(0, 0),
           model.translation_jerk_psd(0, 0), LossKind::kCauchy, 100, 1},
          tuned.noise};
}

/// A whole fit on one thread. Its arguments are the duration in seconds, and whether it tunes itself.
void whole_fit(benchmark::State& state, FitScenario scenario, std::optional<Representation> representation) {
  scenario.duration = static_cast<double>(state.range(0));
  const FitSimulation simulated = simulate_fit(scenario);
  FitOptions options{{.representation = representation, .threads = 1}};
  if (state.range(1) == 0) options = fixed_options(fit(simulated.data, options));
  double peak = 0.0;
  const double before = heap_megabytes();
  options.progress = [&](const std::string&) { peak = std::max(peak, heap_megabytes() - before); };
  FitResult result;
  for ([[maybe_unused]] auto pass : state) result = fit(simulated.data, options);
  state.counters["rmse_mm"] = 1e3 * evaluate(result.trajectory, simulated.truth).absolute.position.rmse;
  state.counters["steps"] = result.summary.iterations;
  state.counters["heap_mb"] = peak;
}

void tuned_and_not(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"seconds", "tuned"})->Args({20, 0})->Args({20, 1})->Unit(benchmark::kMillisecond);
}

BENCHMARK_CAPTURE(whole_fit, ranges_split, ranges_scenario(FitScenario::Path::kSplit, 2.0), std::nullopt)
    ->Apply(tuned_and_not);
BENCHMARK_CAPTURE(whole_fit, ranges_nonsplit, ranges_scenario(FitScenario::Path::kNonSplit, 2.0),
                  std::nullopt)
    ->Apply(tuned_and_not);
BENCHMARK_CAPTURE(whole_fit, planes, planes_scenario(), Representation::kSO3xR3)->Apply(tuned_and_not);
BENCHMARK_CAPTURE(whole_fit, tdoa_imu, tdoa_imu_scenario(), Representation::kSO3xR3)
    ->Apply(tuned_and_not)
    ->Args({200, 1});

/// An hour of TDoA and IMU through a 2 s window: an update's time and the heap, early and late.
void streaming_hour(benchmark::State& state) {
  FitScenario scenario = tdoa_imu_scenario();
  scenario.duration = 3600.0;
  const FitData data = simulate_fit(scenario).data;
  for ([[maybe_unused]] auto pass : state) {
    const double before = heap_megabytes();
    StreamingFit stream({.anchors = data.anchors, .tags = data.tags}, {{.threads = 1}});
    auto imu = data.imu.begin();
    auto tdoa = data.tdoa.begin();
    std::clock_t minute_start = 0;
    for (int update = 1; update <= 7200; ++update) {
      const Time now = data.imu.front().time + update * std::chrono::milliseconds(500);
      for (; imu != data.imu.end() && imu->time <= now; ++imu) stream.add(*imu);
      for (; tdoa != data.tdoa.end() && tdoa->time <= now; ++tdoa) stream.add(*tdoa);
      stream.update();
      if (update % 120 != 0) continue;
      if (update == 240 || update == 7200) {
        const std::string minute = std::to_string(update / 120);
        state.counters["update_ms_minute_" + minute] =
            1e3 * static_cast<double>(std::clock() - minute_start) / CLOCKS_PER_SEC / 120;
        state.counters["heap_mb_minute_" + minute] = heap_megabytes() - before;
      }
      minute_start = std::clock();
    }
  }
}
BENCHMARK(streaming_hour)->Iterations(1)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace gptraj
