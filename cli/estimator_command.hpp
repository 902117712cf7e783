#pragma once

#include <optional>
#include <string>
#include <vector>

#include "command.hpp"
#include "gptraj/estimators/options.hpp"
#include "gptraj/io/files.hpp"
#include "gptraj/io/tables.hpp"
#include "gptraj/trajectory/trajectory.hpp"
#include "output.hpp"
#include "report/page.hpp"

namespace gptraj::cli {

/// What one estimator adds to the shared output.
struct EstimatorOutput {
  Json estimates;                                       ///< Entries of summary.json.
  std::string text;                                     ///< The same, for people.
  std::vector<OutputFile> files;                        ///< With paths inside the output folder.
  bool align_to_truth = false;                          ///< True where the estimate's world frame is its own.
  bool has_orientation = true;                          ///< If not, only positions are scored.
  std::string failure = "the solver did not converge";  ///< What an unconverged run ends with.
  report::Scene scene{};                                ///< What the report shows around the path.
  std::vector<report::Section> sections{};              ///< The report's parts that are this estimator's own.
};

/// What the commands that estimate a trajectory share: options, messages, scoring and the output folder.
class EstimatorCommand : public Command {
 public:
  using Command::Command;

  /// Solves, writes the output folder and shows the result.
  void run() final;

 protected:
  /// Reads the input, calls `report_input`, runs the estimator and calls `finish`.
  virtual void solve() = 0;

  void declare_shared_options(EstimatorOptions& settings);
  /// Shows what reading has added to `remarks`, before the long work starts.
  void report_input();
  void finish(const Trajectory& trajectory, const Summary& summary, EstimatorOutput output);
  /// Adds `stem`.gptraj and `stem`.tum.
  void add_trajectory_files(const Trajectory& trajectory, const std::string& stem,
                            std::vector<OutputFile>& files) const;
  /// Shows in config.yaml what the estimator chose, if the user did not.
  void record_choice(const std::string& option, std::optional<double> given, std::optional<double> used);

  [[nodiscard]] bool reports() const { return !no_report_; }
  [[nodiscard]] const std::string& out() const { return out_; }

  Remarks remarks;

 private:
  std::optional<Evaluation> score(const Trajectory& trajectory, const EstimatorOutput& output,
                                  Remarks& late) const;
  void show(const Trajectory& trajectory, const Summary& summary, const EstimatorOutput& output,
            const std::optional<Evaluation>& evaluation) const;
  Json describe_model(const MotionModel& model, const Summary& summary);

  EstimatorOptions* settings_ = nullptr;
  std::string out_;
  double tum_rate_ = 100.0;
  Source truth_source_;
  std::optional<Track> truth_;
  bool truth_is_geodetic_ = false;
  bool no_report_ = false;
  bool quiet_ = false;
};

}  // namespace gptraj::cli
