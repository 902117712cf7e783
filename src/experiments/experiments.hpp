#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "gptraj/estimators/calibrate.hpp"
#include "report/page.hpp"

// The experiments of Nguyen et al., for all four motion models, with their settings and with self-tuning.

namespace gptraj::experiments {

struct Settings {
  bool quick = false;  ///< Few, short runs: enough to show that everything works.
  int threads = 0;
  std::function<void(const std::string&)> progress;
  /// For the visual-inertial experiment, with the IMU's true poses in any frame. Else it is simulated.
  std::optional<CalibrationData> recording;
  std::vector<PoseSample> truth;
};

struct Findings {
  std::vector<std::pair<std::string, report::Table>> tables;  ///< Each under the stem of its file's name.
  std::vector<report::Section> sections;
  std::size_t runs = 0;
  std::size_t failed = 0;  ///< Runs that gave no estimate.
};

void visual_inertial(const Settings& settings, Findings& findings);
void ranging(const Settings& settings, Findings& findings);
void lidar_batch(const Settings& settings, Findings& findings);
void two_lidars(const Settings& settings, Findings& findings);
void jacobians(const Settings& settings, Findings& findings);

}  // namespace gptraj::experiments
