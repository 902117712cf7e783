#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "gptraj/estimators/calibrate.hpp"
#include "gptraj/io/files.hpp"
#include "gptraj/io/source.hpp"

namespace gptraj {

/// The files that a calibration reads, and what they leave out.
struct CalibrationSources {
  Source imu;                   ///< Optional.
  std::vector<Source> cameras;  ///< Each a corner table, a folder of images, or a bag's topic.
  Source target;                ///< A file for `read_pattern`, or for corner tables a table of points.
  std::string calibration;      ///< For `read_rig`, with the cameras in the same order. Optional.
  /// Without a calibration, or where it has another model: the one whose intrinsics are to be estimated.
  std::optional<CameraModel> camera_model;
  int image_width = 0;  ///< For corner tables without a calibration.
  int image_height = 0;
};

/// How the target is searched for in images.
struct DetectionOptions {
  /// Where the corners that are found in images are saved, and taken from if the images are still the same.
  std::string folder;
  int threads = 0;  ///< 0 uses every core.
  std::function<void(const std::string&)> progress;
};

/// Fills whatever `given` leaves empty from a recording: a bag, or a folder laid out as docs/inputs.md says.
CalibrationSources find_calibration_sources(const std::string& recording, CalibrationSources given = {});

/// Reads all the sources, detects the target in images, and checks that they describe one rig.
CalibrationData read_calibration_data(const CalibrationSources& sources, Remarks& remarks,
                                      const DetectionOptions& detection = {});

/// The files of a `folder` in which find_calibration_sources finds `data`.
std::vector<OutputFile> format_calibration_folder(const CalibrationData& data, const std::string& folder);

}  // namespace gptraj
