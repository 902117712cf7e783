#pragma once

#include <array>
#include <cmath>

#include "experiments/experiments.hpp"

namespace gptraj::experiments {

/// The four motion models. Each exact one is followed by its approximate twin.
inline constexpr std::array kModelNames{"SO(3)xR3 exact", "SO(3)xR3 approx", "SE(3) exact", "SE(3) approx"};

inline MotionModel motion_model(std::size_t index) {
  return {index < 2 ? Representation::kSO3xR3 : Representation::kSE3,
          index % 2 == 0 ? Kinematics::kExact : Kinematics::kApproximate};
}

/// A series in a model's colour and style.
inline report::Series model_series(std::size_t index) {
  return {kModelNames[index],
          index % 2 == 0 ? report::Series::Style::kMarkedLine : report::Series::Style::kMarkedDashed,
          index < 2 ? 2 : 0};
}

/// One run of a sweep.
struct Trial {
  std::size_t motion;
  double spacing;  ///< s between knots; zero leaves it to the estimator.
  bool tuned;
  std::size_t model;
  double pace;
  std::uint64_t seed;

  /// The model and the spacing, on one thread.
  [[nodiscard]] EstimatorOptions options() const;
};

struct Outcome {
  std::vector<double> errors{};  ///< One for each of the sweep's measures. Empty if there was no estimate.
  Summary summary{};
};

/// Every combination of these, with each model and both kinds of settings.
struct Sweep {
  std::string stem;
  std::string title;
  std::string text;
  std::vector<std::string> motions;
  std::vector<double> spacings;
  std::string pace_column;
  std::string pace_label;
  std::vector<double> paces;
  std::uint64_t seeds;
  /// What the errors are, all in metres: a column's name and its words.
  std::vector<std::pair<std::string, std::string>> measures{{"rmse_m", "position RMSE"}};

  /// Adds a table of all runs, a table of their medians over the seeds, and plots of those.
  void run(const Settings& settings, const std::function<Outcome(const Trial&)>& solve,
           Findings& findings) const;
};

}  // namespace gptraj::experiments
