#include "estimator_command.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <iostream>
#include <sstream>
#include <utility>

#include "config.hpp"
#include "gptraj/io/trajectory_files.hpp"
#include "gptraj/trajectory/serialization.hpp"
#include "interrupt.hpp"
#include "run_report.hpp"

namespace gptraj::cli {
namespace {

void append_words(Words& to, const Words& words) { to.insert(to.end(), words.begin(), words.end()); }

}  // namespace

void EstimatorCommand::declare_shared_options(EstimatorOptions& settings) {
  settings_ = &settings;
  out_ = fmt::format("gptraj-{}", name);
  options.allow_config();
  options.path("out", "DIR", out_, "Folder for the results");
  options.choice("representation", settings.representation,
                 {{"so3xr3", Representation::kSO3xR3}, {"se3", Representation::kSE3}, {"auto", std::nullopt}},
                 "The group on which the motion lives");
  options.choice("kinematics", settings.kinematics,
                 {{"exact", Kinematics::kExact}, {"approx", Kinematics::kApproximate}},
                 "How accelerations pass between the knots and the body");
  options.positive("knot-spacing", "SECONDS", settings.knot_spacing, "Time between knots");
  options.positive_pair("jerk-psd", "ROT[,TRANS]", settings.rotation_jerk_psd, settings.translation_jerk_psd,
                        "Spectral densities of jerk, in rad^2/s^5 and m^2/s^5");
  options.choice("loss", settings.loss,
                 {{"none", LossKind::kNone}, {"huber", LossKind::kHuber}, {"cauchy", LossKind::kCauchy}},
                 "How outliers lose weight");
  options.integer("max-iterations", settings.max_iterations, 1, "Most iterations of the solver");
  options.integer("threads", settings.threads, 0, "Threads to use; 0 is one per core");
  options.positive("tum-rate", "HZ", tum_rate_, "Rate of the poses in trajectory.tum");
  options.source("truth", truth_source_, "True poses or positions, used only to score the result");
  options.flag("no-report", no_report_, "Write no report.html");
  options.flag("quiet", quiet_, "Print only warnings and errors");
}

void EstimatorCommand::run() {
  if (!quiet_) settings_->progress = [](const std::string& line) { std::cerr << line << '\n'; };
  settings_->diagnostics = reports();
  std::error_code ignored;
  if (std::filesystem::exists(out_, ignored) && !std::filesystem::is_directory(out_, ignored)) {
    throw InputError(fmt::format("--out: {} is not a folder", out_));
  }
  // Read now, so that a wrong path costs no solve. It stays private to this class, away from the estimator.
  if (!truth_source_.path.empty()) {
    truth_ = read_track(truth_source_, remarks);
    // The truth must not choose the estimate's frame.
    truth_is_geodetic_ = std::exchange(remarks.geodetic_origin, std::nullopt).has_value();
    if (truth_is_geodetic_) remarks.notes.clear();
  }
  solve();
}

void EstimatorCommand::report_input() { print_remarks(remarks, quiet_); }

void EstimatorCommand::record_choice(const std::string& option, std::optional<double> given,
                                     std::optional<double> used) {
  if (!given && used) options.record_used(option, format_positive(used));
}

std::optional<Evaluation> EstimatorCommand::score(const Trajectory& trajectory, const EstimatorOutput& output,
                                                  Remarks& late) const {
  if (!truth_) return std::nullopt;
  try {
    Evaluation evaluation = evaluate(
        trajectory, truth_->samples,
        {.align = output.align_to_truth, .use_rotations = truth_->has_rotation && output.has_orientation});
    append_words(late.warnings, evaluation.warnings);
    return evaluation;
  } catch (const InputError& error) {
    late.warnings.push_back(fmt::format("--truth gives no score: {}", error.what()));
    return std::nullopt;
  }
}

Json EstimatorCommand::describe_model(const MotionModel& model, const Summary& summary) {
  const char* representation = model.representation == Representation::kSE3 ? "se3" : "so3xr3";
  const double rotation = model.rotation_jerk_psd.diagonal().mean();
  const double translation = model.translation_jerk_psd.diagonal().mean();
  if (!settings_->representation) options.record_used("representation", representation);
  record_choice("knot-spacing", settings_->knot_spacing, summary.knot_spacing);
  if (!settings_->rotation_jerk_psd || !settings_->translation_jerk_psd) {
    options.record_used("jerk-psd", fmt::format("{},{}", rotation, translation));
  }
  return {{"representation", representation},
          {"kinematics", model.kinematics == Kinematics::kExact ? "exact" : "approx"},
          {"knot_spacing_s", summary.knot_spacing},
          {"rotation_jerk_psd", rotation},
          {"translation_jerk_psd", translation}};
}

void EstimatorCommand::add_trajectory_files(const Trajectory& trajectory, const std::string& stem,
                                            std::vector<OutputFile>& files) const {
  std::ostringstream tum;
  write_table(tum, trajectory, times_at_rate(trajectory, tum_rate_), TableFormat::kTum);
  files.push_back({stem + ".gptraj", encode_trajectory(trajectory)});
  files.push_back({stem + ".tum", std::move(tum).str()});
}

void EstimatorCommand::finish(const Trajectory& trajectory, const Summary& summary, EstimatorOutput output) {
  Remarks late{summary.notes, summary.warnings};
  if (truth_is_geodetic_ && remarks.geodetic_origin) {
    Remarks said_before{.geodetic_origin = remarks.geodetic_origin};
    truth_ = read_track(truth_source_, said_before);
  }
  const std::optional<Evaluation> evaluation = score(trajectory, output, late);
  print_remarks(late, quiet_);
  append_words(remarks.notes, late.notes);
  append_words(remarks.warnings, late.warnings);

  Json json{{"command", name},
            {"version", GPTRAJ_VERSION},
            {"converged", summary.converged},
            {"iterations", summary.iterations},
            {"solve_seconds", summary.solve_seconds},
            {"warnings", remarks.warnings},
            {"notes", remarks.notes},
            {"knots", trajectory.size()}};
  json["model"] = describe_model(trajectory.model(), summary);
  if (const auto& origin = remarks.geodetic_origin) {
    json["geodetic_origin"] = {{"latitude_deg", origin->latitude},
                               {"longitude_deg", origin->longitude},
                               {"altitude_m", origin->altitude}};
  }
  json.update(output.estimates);
  if (evaluation) json["truth"] = as_json(*evaluation);

  std::vector<OutputFile>& files = output.files;
  add_trajectory_files(trajectory, "trajectory", files);
  files.push_back({"config.yaml", format_config(name, options)});
  files.push_back({"summary.json", format_json(json)});
  if (reports())
    files.push_back({"report.html", format_run_report(trajectory, summary, json, output, evaluation)});
  for (OutputFile& file : files) file.path = (std::filesystem::path(out_) / file.path).string();
  write_files(files);
  // An earlier run's report would pass for this one's.
  std::error_code ignored;
  if (!reports()) std::filesystem::remove(std::filesystem::path(out_) / "report.html", ignored);

  if (!quiet_) show(trajectory, summary, output, evaluation);
  if (Interrupt::happened()) output.failure = "interrupted";
  if (!summary.converged)
    throw EstimationError(fmt::format("{}; the estimate so far is in {}", output.failure, out_));
}

void EstimatorCommand::show(const Trajectory& trajectory, const Summary& summary,
                            const EstimatorOutput& output,
                            const std::optional<Evaluation>& evaluation) const {
  std::cerr << fmt::format("\n{} after {} iterations in {:.2f} s, with {} knots\n",
                           summary.converged ? "Converged" : "Did not converge", summary.iterations,
                           summary.solve_seconds, trajectory.size())
            << output.text;
  if (evaluation) {
    std::cerr << "\nAgainst the truth" << (output.align_to_truth ? ", after rigid alignment" : "") << ":\n"
              << format_evaluation(*evaluation);
  }
  std::cerr << "\nResults are in " << out_ << (reports() ? "; open report.html there\n" : "\n");
}

}  // namespace gptraj::cli
