#pragma once

#include <string>
#include <vector>

#include "gptraj/estimators/calibrate.hpp"
#include "gptraj/io/files.hpp"
#include "gptraj/io/source.hpp"

namespace gptraj {

/// The files that a camera-IMU calibration reads.
struct CalibrationSources {
  Source imu;
  std::vector<Source> cameras;  ///< Corner tables, in the order of the cameras in `calibration`.
  Source target;
  std::string calibration;  ///< basalt's JSON format.
};

/// Fills whatever `given` leaves empty with the usual file of `folder`: imu_data.csv, corners2D_cam0.csv,
/// corners2D_cam1.csv, ..., corners3D.csv and initial_calibration.json.
CalibrationSources find_calibration_sources(const std::string& folder, CalibrationSources given = {});

/// The cameras of a calibration file in basalt's format, without frames. `T_imu_cam` may be absent.
std::vector<CameraRecording> read_basalt_calibration(const std::string& path);

/// Reads all the sources, and checks that they describe one rig.
CalibrationData read_calibration_data(const CalibrationSources& sources, Remarks& remarks);

/// The files of a `folder` in which find_calibration_sources finds `data`.
std::vector<OutputFile> format_calibration_folder(const CalibrationData& data, const std::string& folder);

/// The cameras as Kalibr's camchain-imucam.yaml.
std::string format_kalibr_camchain(const std::vector<CameraCalibration>& cameras);

}  // namespace gptraj
