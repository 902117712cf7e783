#include "command.hpp"
#include "gptraj/io/files.hpp"
#include "gptraj/io/rig_files.hpp"

namespace gptraj::cli {
namespace {

class ConvertCommand final : public Command {
 public:
  ConvertCommand() : Command("convert", "Rewrite a calibration in Kalibr's or basalt's format") {
    options.path("calibration", "", from_, "Kalibr's camchain or IMU YAML, or basalt's JSON")
        .positional()
        .required();
    options.path("to", "", to_, "The file to write: .yaml for Kalibr, .json for basalt")
        .positional()
        .required();
    options.path("imu-calibration", "FILE", imu_, "Adds an IMU's noise and scale to basalt's file");
  }

  void run() override {
    Rig rig = read_rig(from_);
    if (!imu_.empty() && !(rig.imu = read_rig(imu_).imu)) throw InputError(imu_ + ": describes no IMU");
    if (to_.ends_with(".json")) {
      if (rig.cameras.empty()) throw InputError(from_ + ": describes no camera, which basalt's format needs");
      write_files({{to_, format_basalt_calibration(rig)}});
    } else if (to_.ends_with(".yaml") || to_.ends_with(".yml")) {
      write_files(
          {{to_, rig.cameras.empty() ? format_kalibr_imu(rig.imu.value()) : format_kalibr_camchain(rig)}});
    } else {
      throw InputError(to_ + ": must end in .yaml or .json");
    }
  }

 private:
  std::string from_;
  std::string to_;
  std::string imu_;
};

}  // namespace

std::unique_ptr<Command> make_convert_command() { return std::make_unique<ConvertCommand>(); }

}  // namespace gptraj::cli
