#pragma once

#include "estimator_command.hpp"

namespace gptraj::cli {

/// report.html for a run of an estimator. `summary_json` is that of summary.json.
std::string format_run_report(const Trajectory& trajectory, const Summary& summary, const Json& summary_json,
                              const EstimatorOutput& output, const std::optional<Evaluation>& evaluation);

/// report.html for `evaluate`. `trajectory` is empty where the estimate is a table.
std::string format_evaluation_report(const std::string& title, const Evaluation& evaluation,
                                     const Trajectory& trajectory, const Remarks& remarks);

}  // namespace gptraj::cli
