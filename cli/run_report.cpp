#include "run_report.hpp"

#include <fmt/core.h>

#include "estimates_table.hpp"
#include "report/sections.hpp"

namespace gptraj::cli {
namespace {

using report::Page;

constexpr const char* kSceneText = "Each path starts at its square.";

}  // namespace

std::string format_run_report(const Trajectory& trajectory, const Summary& summary, const Json& summary_json,
                              const EstimatorOutput& output, const std::optional<Evaluation>& evaluation) {
  Page page{.title = "gptraj " + summary_json["command"].get<std::string>(),
            .verdict = "The result looks sound.",
            .details = fmt::format("It spans {:.1f} s. ",
                                   to_seconds(trajectory.end_time() - trajectory.start_time())) +
                       report::precision_text(trajectory, output.has_orientation) +
                       (evaluation ? report::accuracy_text(*evaluation) : ""),
            .warnings = summary_json["warnings"].get<Words>(),
            .notes = summary_json["notes"].get<Words>()};
  if (!page.warnings.empty()) {
    page.grade = Page::Grade::kDoubtful;
    page.verdict = fmt::format(
        "There is a result, but read {} before you use it.",
        page.warnings.size() == 1 ? "the warning" : fmt::format("the {} warnings", page.warnings.size()));
  }
  if (!summary.converged) {
    page.grade = Page::Grade::kBad;
    page.verdict = fmt::format("Do not rely on this result: {}.", output.failure);
  }

  Json estimates = output.estimates;
  estimates["model"] = summary_json["model"];
  report::Table all = estimates_table(estimates);
  report::Section facts{.title = "Settings and counts", .table = {{"Name", "Value", "Unit"}}};
  for (const Words& row : all.rows) {
    if (row[2].empty()) facts.table.rows.push_back({row[0], row[1], row[3]});
  }
  all.rows.resize(all.rows.size() - facts.table.rows.size());
  page.sections.push_back({.title = "Estimates",
                           .text = all.rows.empty() ? "Nothing was estimated beside the trajectory." : "",
                           .table = all});

  report::Scene scene = output.scene;
  if (evaluation) scene.shapes.push_back(report::truth_shape(*evaluation));
  scene.shapes.push_back(report::path_shape("estimate", 2, trajectory));
  const Time start = trajectory.start_time();
  page.sections.push_back({.title = "Path", .text = kSceneText, .scene = std::move(scene)});
  page.sections.push_back(report::motion_section(trajectory, output.has_orientation, start));
  if (evaluation) page.sections.push_back(report::error_section(*evaluation, trajectory, start));
  page.sections.insert(page.sections.end(), output.sections.begin(), output.sections.end());
  page.sections.insert(page.sections.end(), {report::residual_section(summary, start),
                                             report::convergence_section(summary), facts});
  return format_page(page);
}

std::string format_evaluation_report(const std::string& title, const Evaluation& evaluation,
                                     const Trajectory& trajectory, const Remarks& remarks) {
  const Time start = evaluation.pairs.front().time;
  Evaluation swapped = evaluation;
  for (PosePair& pair : swapped.pairs) std::swap(pair.estimate, pair.truth);
  report::Scene scene{{report::truth_shape(evaluation), report::truth_shape(swapped)}};
  scene.shapes[1].name = "estimate";
  scene.shapes[1].colour = 2;
  return format_page(
      Page{title,
           remarks.warnings.empty() ? Page::Grade::kGood : Page::Grade::kDoubtful,
           report::accuracy_text(evaluation),
           fmt::format("{} samples were compared, and {} had no counterpart.", evaluation.compared,
                       evaluation.skipped),
           remarks.warnings,
           remarks.notes,
           {report::error_section(evaluation, trajectory, start),
            {.title = "Path", .text = kSceneText, .scene = std::move(scene)},
            trajectory.empty()
                ? report::pose_section(evaluation, start)
                : report::motion_section(trajectory, evaluation.absolute.rotation.has_value(), start)}});
}

}  // namespace gptraj::cli
