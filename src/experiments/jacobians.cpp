#include <fmt/core.h>

#include <chrono>

#include "experiments/automatic.hpp"
#include "experiments/sweep.hpp"
#include "gptraj/sim/random.hpp"

namespace gptraj::experiments {
namespace {

constexpr int kQueries = 300;
constexpr double kInterval = 0.1;

double query_time(int i) { return (i + 0.5) * kInterval / kQueries; }

/// The best of some rounds, in microseconds for each query.
double microseconds(int rounds, const std::function<void()>& all_queries) {
  double best = HUGE_VAL;
  for (int round = 0; round < rounds; ++round) {
    const auto start = std::chrono::steady_clock::now();
    all_queries();
    best = std::min(best, 1e6 * to_seconds(std::chrono::steady_clock::now() - start) / kQueries);
  }
  return best;
}

}  // namespace

void jacobians(const Settings& settings, Findings& findings) {
  Random random(1);
  const State a = State().plus(random.normal_vector<18>());
  const State b = a.plus(random.normal_vector<18>(0.2));
  const int rounds = settings.quick ? 3 : 30;
  report::Table table{{"model", "analytic_us", "analytic_unshared_us", "automatic_us",
                       "automatic_over_analytic", "largest_difference"}};
  std::vector<KnotJacobian> analytic(kQueries);
  std::vector<KnotJacobian> automatic(kQueries);
  for (std::size_t index = 0; index < 4; ++index) {
    const MotionModel model = motion_model(index);
    const auto analytic_time = [&](int shared_by) {
      return microseconds(rounds, [&] {
        for (int i = 0; i < kQueries;) {
          const Interval interval(model, a, b, kInterval);
          for (const int end = i + shared_by; i < end; ++i) interval.at(query_time(i), analytic[i]);
        }
      });
    };
    const double shared = analytic_time(kQueries);
    const double slow = microseconds(rounds, [&] {
      for (int i = 0; i < kQueries; ++i)
        automatic[i] = automatic_jacobian(model, a, b, kInterval, query_time(i));
    });
    double difference = 0.0;
    for (int i = 0; i < kQueries; ++i)
      difference = std::max(
          difference, (automatic[i] - analytic[i]).cwiseAbs().maxCoeff() / analytic[i].cwiseAbs().maxCoeff());
    table.rows.push_back({kModelNames[index], fmt::format("{:.3g}", shared),
                          fmt::format("{:.3g}", analytic_time(1)), fmt::format("{:.3g}", slow),
                          fmt::format("{:.3g}", slow / shared), fmt::format("{:.1e}", difference)});
  }
  findings.runs += 4;
  findings.tables.emplace_back("jacobians", table);
  table.header = {"Model",          "Analytic [µs]",        "Analytic, unshared [µs]",
                  "Automatic [µs]", "Automatic / analytic", "Relative difference"};
  findings.sections.push_back({.title = "Analytic against automatic Jacobians",
                               .text =
                                   "One state with its derivative by both knots. 300 analytic queries share "
                                   "their interval's work, unless unshared. "
                                   "The automatic ones run the same closed forms on jets of 36 directions.",
                               .table = std::move(table)});
}

}  // namespace gptraj::experiments
