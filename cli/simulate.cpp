#include "simulate.hpp"

#include <fmt/core.h>

#include <filesystem>
#include <iostream>

#include "command.hpp"
#include "gptraj/io/calibration_files.hpp"
#include "gptraj/io/trajectory_files.hpp"
#include "output.hpp"

namespace gptraj::cli {
namespace {

enum class Scenario { kCameraImu };

class SimulateCommand final : public Command {
 public:
  SimulateCommand() : Command("simulate", "Write simulated input files with their ground truth") {
    options.choice("scenario", scenario_, {{"camera-imu", Scenario::kCameraImu}}, "What to simulate")
        .positional()
        .required();
    options.path("out", "DIR", out_, "Folder for the files");
    options.integer("seed", seed_, 0, "Decides the motion, the rig and the noise");
    options.positive("duration", "SECONDS", rig_.duration, "Length of the recording");
    options.positive("speed", "FACTOR", rig_.speed, "Scales every frequency of the motion");
  }

  void run() override {
    rig_.seed = static_cast<std::uint64_t>(seed_);
    write_simulation(simulate_camera_imu(rig_), out_);
    std::cerr << "Wrote the recording and its truth to " << out_ << ". Solve it with:\n";
    std::cout << fmt::format("gptraj calibrate {} --truth {} --out {}\n", shell_word(out_),
                             shell_word(truth_path(out_)),
                             shell_word((std::filesystem::path(out_) / "result").string()));
  }

 private:
  Scenario scenario_ = Scenario::kCameraImu;
  std::string out_ = "gptraj-simulate";
  int seed_ = 1;
  CameraImuScenario rig_;
};

}  // namespace

std::string truth_path(const std::string& folder) {
  return (std::filesystem::path(folder) / "truth.tum").string();
}

void write_simulation(const CameraImuSimulation& simulation, const std::string& folder) {
  Json truth;
  for (std::size_t i = 0; i < simulation.T_imu_cam.size(); ++i) {
    truth["cameras"][i]["T_imu_cam"] = as_json(simulation.T_imu_cam[i]);
    truth["cameras"][i]["time_offset_s"] = simulation.time_offsets[i];
  }
  truth["gyro_bias"] = as_json(simulation.gyro_bias);
  truth["accel_bias"] = as_json(simulation.accel_bias);
  truth["gravity"] = as_json(simulation.gravity);

  std::vector<OutputFile> files = format_calibration_folder(simulation.data, folder);
  files.push_back({truth_path(folder), format_tum(simulation.truth)});
  files.push_back({(std::filesystem::path(folder) / "truth.json").string(), format_json(truth)});
  write_files(files);
}

std::unique_ptr<Command> make_simulate_command() { return std::make_unique<SimulateCommand>(); }

}  // namespace gptraj::cli
