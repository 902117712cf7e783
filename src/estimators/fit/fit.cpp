#include "gptraj/estimators/fit.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "estimators/checks.hpp"
#include "estimators/fit/fit_problem.hpp"
#include "gptraj/estimators/streaming_fit.hpp"

namespace gptraj {
namespace {

/// Replays a recording through a StreamingFit.
FitResult fit_in_window(const FitData& data, const FitOptions& options) {
  const detail::Survey found = detail::survey(data, options);
  Time all_started = found.first;
  detail::for_each_stream(data, [&](const char* /*name*/, const auto& samples) {
    if (!samples.empty()) all_started = std::max(all_started, samples.front().time);
  });
  StreamingFit stream({.anchors = data.anchors, .tags = data.tags, .initial = data.initial}, options,
                      to_seconds(all_started - found.first) + StreamingFit::kDefaultOpening);
  stream.keep_history();

  const Time step = from_seconds(std::max(*options.window / 4.0, 1e-3));
  std::array<std::size_t, 6> next{};
  int tenths_done = 0;
  for (Time now = found.first; now < found.last;) {
    now = std::min(now + step, found.last);
    auto cursor = next.begin();
    detail::for_each_stream(data, [&](const char* /*name*/, const auto& samples) {
      for (std::size_t& i = *cursor++; i < samples.size() && samples[i].time <= now; ++i)
        stream.add(samples[i]);
    });
    if (now < found.last && stream.update() && options.stop && options.stop()) {
      FitResult so_far = stream.finish();
      so_far.summary.converged = false;
      so_far.summary.warnings.push_back("the run was stopped at " + format_time(now) +
                                        " s, before the data end");
      return so_far;
    }
    const auto tenths =
        static_cast<int>(10.0 * to_seconds(now - found.first) / to_seconds(found.last - found.first));
    if (options.progress && std::exchange(tenths_done, tenths) < tenths)
      options.progress("Window: " + std::to_string(10 * tenths) + "%");
  }
  return stream.finish();
}

}  // namespace

void FitOptions::validate() const {
  EstimatorOptions::validate();
  for (const auto& [name, sigma] : {std::pair{"pose rotation sigma", noise.pose_rotation},
                                    {"pose position sigma", noise.pose_position},
                                    {"position sigma", noise.position},
                                    {"gyroscope sigma", noise.gyro},
                                    {"accelerometer sigma", noise.accel},
                                    {"range sigma", noise.range},
                                    {"TDoA sigma", noise.tdoa},
                                    {"plane sigma", noise.plane},
                                    {"gyroscope random walk", noise.gyro_random_walk},
                                    {"accelerometer random walk", noise.accel_random_walk},
                                    {"tag sigma", tags_sigma},
                                    {"anchor sigma", anchors_sigma}}) {
    detail::check_sigma(std::string("the ") + name, sigma);
  }
  detail::check_range("the largest time offset", max_time_offset, 0.0, 100.0);
  detail::check_range("the window", window, 1e-3, 1e6);
}

FitResult fit(const FitData& data, const FitOptions& options) {
  options.validate();
  detail::check_fit_data(data);
  if (options.window) return fit_in_window(data, options);

  detail::FitProblem fit(data, options, false);
  fit.solve();
  Trajectory& trajectory = fit.problem.trajectory();
  detail::MotionAudit audit = fit.make_audit();
  audit.add(trajectory, trajectory.size());
  FitResult result = fit.describe(audit);
  result.trajectory = fit.in_world(std::move(trajectory));
  return result;
}

}  // namespace gptraj
