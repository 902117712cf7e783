#include "experiments/sweep.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <mutex>

#include "solver/kernels/parallel.hpp"

namespace gptraj::experiments {
namespace {

const char* settings_name(bool tuned) { return tuned ? "self-tuned" : "paper"; }
std::string cell(double value) { return std::isfinite(value) ? fmt::format("{:.5g}", value) : ""; }

/// The outcomes of a sweep. Seeds vary fastest, then paces, models, settings, spacings and motions.
class Results {
 public:
  explicit Results(const Sweep& sweep) : sweep_(sweep) {
    const std::size_t count = sweep.motions.size() * sweep.spacings.size() * 2 * per_panel();
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t panel = i / per_panel();
      trials.push_back({panel / 2 / sweep.spacings.size(), sweep.spacings[panel / 2 % sweep.spacings.size()],
                        panel % 2 == 1, i / per_model() % 4,
                        sweep.paces[i / sweep.seeds % sweep.paces.size()], 1 + i % sweep.seeds});
    }
    outcomes.resize(count);
  }

  /// With one row for each run, or for each median over the seeds.
  [[nodiscard]] report::Table table(bool medians) const {
    report::Table table{
        {"motion", "knot_spacing_s", "settings", "model", sweep_.pace_column, medians ? "seeds" : "seed"}};
    for (const auto& measure : sweep_.measures) table.header.push_back(measure.first);
    table.header.insert(table.header.end(),
                        {"solve_seconds", "iterations", medians ? "converged_runs" : "converged"});
    const std::size_t group = medians ? sweep_.seeds : 1;
    for (std::size_t i = 0; i < trials.size(); i += group) {
      const Trial& trial = trials[i];
      const Summary& summary = outcomes[i].summary;
      std::vector<std::string> row{sweep_.motions[trial.motion],
                                   cell(trial.spacing > 0.0 ? trial.spacing : summary.knot_spacing),
                                   settings_name(trial.tuned),
                                   kModelNames[trial.model],
                                   cell(trial.pace),
                                   std::to_string(medians ? group : trial.seed)};
      for (std::size_t m = 0; m < sweep_.measures.size(); ++m) row.push_back(cell(error(i, group, m)));
      row.push_back(cell(seconds(i, group)));
      row.push_back(cell(middle(i, group, [](const Outcome& o) { return 1.0 * o.summary.iterations; })));
      row.push_back(std::to_string(std::count_if(&outcomes[i], &outcomes[i] + group,
                                                 [](const Outcome& o) { return o.summary.converged; })));
      table.rows.push_back(std::move(row));
    }
    return table;
  }

  /// The paper's settings are on the left of the page, and self-tuning is on the right.
  [[nodiscard]] std::vector<report::Plot> plots() const {
    std::vector<report::Plot> all;
    for (std::size_t pair = 0; pair < trials.size(); pair += 2 * per_panel()) {
      for (std::size_t m = 0; m <= sweep_.measures.size(); ++m) {
        for (const std::size_t first : {pair, pair + per_panel()}) all.push_back(plot(first, m));
      }
    }
    return all;
  }

  std::vector<Trial> trials;
  std::vector<Outcome> outcomes;

 private:
  [[nodiscard]] std::size_t per_model() const { return sweep_.paces.size() * sweep_.seeds; }
  [[nodiscard]] std::size_t per_panel() const { return 4 * per_model(); }

  /// A run with no estimate counts as infinite.
  double middle(std::size_t first, std::size_t count,
                const std::function<double(const Outcome&)>& value) const {
    std::vector<double> values;
    for (std::size_t i = first; i < first + count; ++i)
      values.push_back(outcomes[i].errors.empty() ? HUGE_VAL : value(outcomes[i]));
    std::ranges::sort(values);
    return 0.5 * (values[(count - 1) / 2] + values[count / 2]);
  }
  [[nodiscard]] double error(std::size_t first, std::size_t count, std::size_t measure) const {
    return middle(first, count, [measure](const Outcome& o) { return o.errors[measure]; });
  }
  [[nodiscard]] double seconds(std::size_t first, std::size_t count) const {
    return middle(first, count, [](const Outcome& o) { return o.summary.solve_seconds; });
  }

  /// Of a measure, or past the last of the ratio of solve times.
  [[nodiscard]] report::Plot plot(std::size_t first, std::size_t measure) const {
    const Trial& trial = trials[first];
    const bool timing = measure == sweep_.measures.size();
    report::Plot plot{fmt::format("{}{}, {}", sweep_.motions[trial.motion],
                                  trial.spacing > 0.0 ? fmt::format(", knots {} s apart", trial.spacing) : "",
                                  trial.tuned ? "self-tuned" : "the paper's settings"),
                      sweep_.pace_label,
                      timing ? "solve time, exact / approx" : sweep_.measures[measure].second + " [m]",
                      timing ? report::Plot::Axes::kFree : report::Plot::Axes::kLogY};
    for (std::size_t model = 0; model < 4; model += timing ? 2 : 1) {
      report::Series& series = plot.series.emplace_back(model_series(model));
      if (timing) series.name.resize(series.name.find(' '));
      for (std::size_t i = first + model * per_model(); i < first + (model + 1) * per_model();
           i += sweep_.seeds)
        series.add(trials[i].pace, timing ? seconds(i, sweep_.seeds) / seconds(i + per_model(), sweep_.seeds)
                                          : error(i, sweep_.seeds, measure));
    }
    return plot;
  }

  const Sweep& sweep_;
};

}  // namespace

EstimatorOptions Trial::options() const {
  const MotionModel chosen = motion_model(model);
  return {.representation = chosen.representation,
          .kinematics = chosen.kinematics,
          .knot_spacing = spacing > 0.0 ? std::optional(spacing) : std::nullopt,
          .threads = 1};
}

void Sweep::run(const Settings& settings, const std::function<Outcome(const Trial&)>& solve,
                Findings& findings) const {
  Results results(*this);
  const std::size_t count = results.trials.size();
  std::mutex mutex;
  std::size_t done = 0;
  detail::parallel_for(count, detail::thread_count(settings.threads), [&](std::size_t i) {
    try {
      results.outcomes[i] = solve(results.trials[i]);
    } catch (const EstimationError&) {
      results.outcomes[i] = {};
    }
    const std::scoped_lock lock(mutex);
    findings.failed += results.outcomes[i].errors.empty() ? 1 : 0;
    if (++done % (1 + count / 10) == 0 && settings.progress)
      settings.progress(fmt::format("{}: run {} of {}", title, done, count));
  });
  findings.runs += count;
  findings.tables.emplace_back(stem, results.table(true));
  findings.tables.emplace_back(stem + "_runs", results.table(false));
  findings.sections.push_back(
      {title, text + (seeds > 1 ? fmt::format(" Each point is the median of {} seeds.", seeds) : ""),
       results.plots()});
}

}  // namespace gptraj::experiments
