// The cost of one state query, with the work that an interval shares counted in.

#include <benchmark/benchmark.h>

#include "gptraj/sim/random.hpp"
#include "gptraj/trajectory/trajectory.hpp"
#include "workloads.hpp"

namespace gptraj {
namespace {

/// Brisk motion, of about 0.3 rad between knots, asked 300 times in each interval. The best of 50 passes.
template <class Query>
Measured time_queries(const Setting& setting, const Query& query) {
  constexpr int kIntervals = 20;
  constexpr int kEach = 300;
  Trajectory trajectory({setting.representation});
  Random random(1);
  State knot;
  for (int i = 0; i <= kIntervals; ++i) {
    knot = knot.plus(random.normal_vector<18>(0.2));
    trajectory.append(from_seconds(0.1 * i), knot);
  }
  double best = HUGE_VAL;
  for (int pass = 0; pass < 50; ++pass) {
    const auto start = std::chrono::steady_clock::now();
    for (std::size_t index = 0; index < kIntervals; ++index) {
      const Interval interval = trajectory.interval(index);
      for (int i = 0; i < kEach; ++i) query(interval, (i + 0.5) * (0.1 / kEach));
    }
    best = std::min(best, to_seconds(std::chrono::steady_clock::now() - start));
  }
  return {best / (kIntervals * kEach)};
}

}  // namespace

Measured time_state(const Setting& setting) {
  return time_queries(
      setting, [](const Interval& interval, double tau) { benchmark::DoNotOptimize(interval.at(tau)); });
}

Measured time_state_with_jacobians(const Setting& setting) {
  KnotJacobian jacobian;
  return time_queries(setting, [&](const Interval& interval, double tau) {
    benchmark::DoNotOptimize(interval.at(tau, jacobian));
    benchmark::DoNotOptimize(jacobian.data());
  });
}

}  // namespace gptraj
