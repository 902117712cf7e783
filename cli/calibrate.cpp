#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <sstream>

#include "calibration_output.hpp"
#include "extras.hpp"
#include "gptraj/io/calibration_files.hpp"
#include "gptraj/io/rig_files.hpp"
#include "imu_noise.hpp"
#include "report/sections.hpp"

namespace gptraj::cli {
namespace {

/// Typical of MEMS parts. A recording is too short to show them, and the programs that load the files need
/// them.
constexpr double kUsualGyroRandomWalk = 1e-4;
constexpr double kUsualAccelRandomWalk = 1e-3;

/// The topic of `BAG:/topic`, or else `known`.
std::string topic_of(const Source& source, const std::string& known) {
  std::error_code ignored;
  const std::size_t colon = source.path.rfind(':');
  return colon == std::string::npos || std::filesystem::exists(source.path, ignored)
             ? known
             : source.path.substr(colon + 1);
}

class CalibrateCommand final : public EstimatorCommand {
 public:
  CalibrateCommand() : EstimatorCommand("calibrate", "Calibrate cameras, alone or against an IMU") {
    options
        .path("folder", "", folder_,
              "The recording, as a folder or a bag; the options below replace parts of it")
        .positional();
    options.source("imu", sources_.imu, "IMU table or topic");
    options.flag("no-imu", no_imu_, "Calibrate the cameras alone");
    options.sources("camera", sources_.cameras,
                    "Folder or topic of images, or a corner table; once for each camera");
    options.source("target", sources_.target, "Kalibr's or basalt's target file, or a table of its points");
    options.path("calibration", "FILE", sources_.calibration,
                 "Known intrinsics, as Kalibr's camchain or basalt's JSON");
    options.path("imu-calibration", "FILE", imu_calibration_,
                 "The IMU's noise and scale, as Kalibr's YAML or basalt's JSON");
    options.choice("camera-model", sources_.camera_model,
                   {{"auto", std::nullopt},
                    {"ds", CameraModel::kDoubleSphere},
                    {"eucm", CameraModel::kExtendedUnified},
                    {"radtan", CameraModel::kRadialTangential},
                    {"equidistant", CameraModel::kEquidistant}},
                   "The model whose intrinsics are estimated");
    options.add(
        "image-size", "WIDTHxHEIGHT", "For corner tables with no --calibration",
        [this](const Words& words) { parse_size(words[0]); },
        [this] {
          return Words{sources_.image_width == 0
                           ? ""
                           : fmt::format("{}x{}", sources_.image_width, sources_.image_height)};
        });
    options.path("detections", "DIR", detections_,
                 "Where the corners found in images are kept; --out by default");
    CalibrationOptions::Extras& extras = calibration_.estimate;
    declare_extras(options, {{"intrinsics", &extras.intrinsics},
                             {"imu-scale", &extras.imu_scale},
                             {"line-delay", &extras.line_delay}});
    options.positive("camera-sigma", "PX", calibration_.camera_sigma, "Noise of each coordinate of a corner");
    imu_noise_.declare(options);
    options.positive("max-time-offset", "SECONDS", calibration_.max_time_offset,
                     "How far apart the clocks may be");
    declare_shared_options(calibration_);
  }

 private:
  void parse_size(const std::string& text) {
    int& width = sources_.image_width = 0;
    int& height = sources_.image_height = 0;
    if (text.empty()) return;
    std::string spaced = text;
    std::ranges::replace_if(
        spaced, [](char c) { return c == 'x' || c == 'X' || c == ','; }, ' ');
    std::istringstream words(spaced);
    std::string more;
    if (!(words >> width >> height) || words >> more || std::min(width, height) < 16 ||
        std::max(width, height) > 100'000)
      throw InputError(fmt::format("'{}' is not a size in pixels, such as 752x480", text));
  }

  [[nodiscard]] CalibrationSources all_sources() const {
    CalibrationSources sources = folder_.empty() ? sources_ : find_calibration_sources(folder_, sources_);
    if (sources.cameras.empty() || std::ranges::count(sources.cameras, "", &Source::path) > 0)
      throw InputError("calibrate needs a FOLDER or a bag, or --camera for each camera");
    if (sources.target.path.empty())
      throw InputError(
          "calibrate needs --target: a file such as Kalibr's april_6x6.yaml, which describes the target");
    if (no_imu_) sources.imu = {};
    for (Source& camera : sources.cameras) camera.columns_option = "--camera-columns";
    return sources;
  }

  [[nodiscard]] std::optional<RigImu> known_imu() const {
    if (imu_calibration_.empty()) return std::nullopt;
    std::optional<RigImu> imu = read_rig(imu_calibration_).imu;
    if (!imu) throw InputError(imu_calibration_ + ": describes no IMU");
    return imu;
  }

  /// Flags win over the file.
  [[nodiscard]] ImuNoiseOptions noise_with(const RigImu& known) const {
    ImuNoiseOptions noise = imu_noise_;
    if (!noise.gyro_sigma && !noise.gyro_density && known.gyro_noise_density.x() > 0.0)
      noise.gyro_density = known.gyro_noise_density.maxCoeff();
    if (!noise.accel_sigma && !noise.accel_density && known.accel_noise_density.x() > 0.0)
      noise.accel_density = known.accel_noise_density.maxCoeff();
    return noise;
  }

  /// Adds what the input files say beyond the estimate.
  static Rig completed(Rig rig, const CalibrationSources& sources, const std::optional<RigImu>& known) {
    const Rig given = sources.calibration.empty() ? Rig{} : read_rig(sources.calibration);
    for (std::size_t i = 0; i < rig.cameras.size(); ++i)
      rig.cameras[i].topic =
          topic_of(sources.cameras[i], i < given.cameras.size() ? given.cameras[i].topic : "");
    if (given.cameras.size() == rig.cameras.size()) rig.basalt_extras = given.basalt_extras;
    if (!rig.imu) return rig;
    const RigImu imu = known.value_or(given.imu.value_or(RigImu{}));
    rig.imu->topic = topic_of(sources.imu, imu.topic);
    const auto or_usual = [](const Eigen::Vector3d& walk, double usual) {
      return walk.x() > 0.0 ? walk : Eigen::Vector3d(usual, usual, usual);
    };
    rig.imu->gyro_random_walk = or_usual(imu.gyro_random_walk, kUsualGyroRandomWalk);
    rig.imu->accel_random_walk = or_usual(imu.accel_random_walk, kUsualAccelRandomWalk);
    return rig;
  }

  void solve() override {
    const CalibrationSources sources = all_sources();
    const std::optional<RigImu> known = known_imu();
    CalibrationData data = read_calibration_data(
        sources, remarks,
        {detections_.empty() ? out() : detections_, calibration_.threads, calibration_.progress});
    if (known) std::tie(data.gyro_scale, data.accel_scale) = std::tie(known->gyro_scale, known->accel_scale);
    if (data.imu.empty() && !no_imu_)
      remarks.notes.emplace_back("there is no IMU, so the cameras are calibrated alone");
    report_input();
    CalibrationOptions settings = calibration_;
    if (!data.imu.empty()) {
      const ImuNoiseOptions noise = noise_with(known.value_or(RigImu{}));
      settings.gyro_sigma = noise.gyro(data.imu);
      settings.accel_sigma = noise.accel(data.imu);
    }

    CalibrationResult result = calibrate(data, settings);
    record_choice("camera-sigma", calibration_.camera_sigma, result.camera_sigma);
    if (!data.imu.empty()) {
      record_choice("gyro-sigma", imu_noise_.gyro_sigma, result.gyro_sigma);
      record_choice("accel-sigma", imu_noise_.accel_sigma, result.accel_sigma);
    }
    std::ranges::copy(result.quality.advice, std::back_inserter(result.summary.warnings));
    EstimatorOutput output = describe_calibration(result, completed(result.rig(), sources, known));
    if (reports()) {
      output.scene = {{report::cloud_shape("target", data.target)}, true};
      output.sections = report::calibration_sections(data, result);
    }
    finish(result.trajectory, result.summary, std::move(output));
  }

  std::string folder_;
  CalibrationSources sources_;
  bool no_imu_ = false;
  std::string imu_calibration_;
  std::string detections_;
  CalibrationOptions calibration_;
  ImuNoiseOptions imu_noise_;
};

}  // namespace

std::unique_ptr<Command> make_calibrate_command() { return std::make_unique<CalibrateCommand>(); }

}  // namespace gptraj::cli
