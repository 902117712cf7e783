// The cost of one state query, with the work that an interval shares counted in.

#include <benchmark/benchmark.h>

#include <cstddef>

#include "gptraj/sim/random.hpp"
#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj {
namespace {

constexpr int kQueryIntervals = 20;
constexpr int kQueriesPerInterval = 300;
constexpr double kQueryKnotSpacing = 0.1;

/// Brisk motion, of about 0.3 rad between knots, in the model that the benchmark's arguments pick.
Trajectory queried_trajectory(const benchmark::State& run) {
  Trajectory trajectory({run.range(0) == 0 ? Representation::kSO3xR3 : Representation::kSE3,
                         run.range(1) == 0 ? Kinematics::kExact : Kinematics::kApproximate});
  Random random(1);
  State knot;
  for (int i = 0; i <= kQueryIntervals; ++i) {
    knot = knot.plus(random.normal_vector<18>(0.2));
    trajectory.append(from_seconds(i * kQueryKnotSpacing), knot);
  }
  return trajectory;
}

template <class Query>
void time_queries(benchmark::State& run, const Query& query) {
  const Trajectory trajectory = queried_trajectory(run);
  while (run.KeepRunningBatch(kQueryIntervals * kQueriesPerInterval)) {
    for (std::size_t index = 0; index < kQueryIntervals; ++index) {
      const Interval interval = trajectory.interval(index);
      for (int i = 0; i < kQueriesPerInterval; ++i) {
        query(interval, (i + 0.5) * (kQueryKnotSpacing / kQueriesPerInterval));
      }
    }
  }
}

void query_state(benchmark::State& run) {
  time_queries(run, [](const Interval& interval, double tau) { benchmark::DoNotOptimize(interval.at(tau)); });
}

void query_state_with_jacobians(benchmark::State& run) {
  KnotJacobian jacobian;
  time_queries(run, [&](const Interval& interval, double tau) {
    benchmark::DoNotOptimize(interval.at(tau, jacobian));
    benchmark::DoNotOptimize(jacobian.data());
  });
}

void for_each_model(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"se3", "approximate"})->ArgsProduct({{0, 1}, {0, 1}});
}

BENCHMARK(query_state)->Apply(for_each_model);
BENCHMARK(query_state_with_jacobians)->Apply(for_each_model);

}  // namespace
}  // namespace gptraj
