#include <fmt/core.h>

#include <filesystem>
#include <future>
#include <iostream>

#include "calibration_output.hpp"
#include "gptraj/io/calibration_files.hpp"
#include "gptraj/io/images.hpp"
#include "gptraj/io/rig_files.hpp"
#include "gptraj/io/trajectory_files.hpp"
#include "gptraj/sim/renderer.hpp"
#include "simulate.hpp"

namespace gptraj::cli {
namespace {

void write_images(const CameraImuSimulation& simulation, std::size_t camera, const std::string& folder) {
  const ImageRenderer renderer(simulation, camera);
  const std::vector<CornerFrame>& frames = simulation.data.cameras[camera].frames;
  for (std::size_t i = 0; i < frames.size(); ++i) {
    if (camera == 0 && i % 100 == 0)
      std::cerr << fmt::format("Rendering image {} of {}\n", i + 1, frames.size());
    write_files({{path_in(folder, fmt::format("{}.png", frames[i].time.count())),
                  encode_png(renderer.render(frames[i].time))}});
  }
}

/// Laid out as EuRoC. Gives the files other than the images.
std::vector<OutputFile> write_recording(const CameraImuSimulation& simulation, const std::string& folder) {
  std::error_code ignored;
  // What is left of another recording would be read as part of this one.
  if (std::filesystem::exists(path_in(folder, "mav0"), ignored) ||
      std::filesystem::exists(path_in(folder, "corners3D.csv"), ignored))
    throw InputError(folder + " holds a recording already: choose another --out");
  std::vector<std::future<void>> cameras;
  for (std::size_t i = 0; i < simulation.data.cameras.size(); ++i)
    cameras.push_back(std::async(std::launch::async, [&, i] {
      write_images(simulation, i, path_in(folder, fmt::format("mav0/cam{}/data", i)));
    }));
  for (std::future<void>& camera : cameras) camera.get();
  return {{path_in(folder, "mav0/imu0/data.csv"), format_imu(simulation.data.imu)},
          {path_in(folder, "target.yaml"), format_kalibr_target(simulation.pattern)}};
}

}  // namespace

void write_simulation(const CameraImuSimulation& simulation, const std::string& folder, bool as_images) {
  Json truth;
  for (std::size_t i = 0; i < simulation.T_imu_cam.size(); ++i) {
    Json& camera = truth["cameras"][i] = as_json(simulation.data.cameras[i].camera);
    camera["T_imu_cam"] = as_json(simulation.T_imu_cam[i]);
    camera["time_offset_s"] = simulation.time_offsets[i];
    camera["line_delay_s"] = simulation.line_delay;
  }
  truth.update(imu_truth(simulation));

  std::vector<OutputFile> files =
      as_images ? write_recording(simulation, folder) : format_calibration_folder(simulation.data, folder);
  files.push_back({truth_path(folder), format_tum(simulation.truth)});
  files.push_back({path_in(folder, "truth.json"), format_json(truth)});
  write_files(files);
}

}  // namespace gptraj::cli
