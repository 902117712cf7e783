#include <fmt/core.h>

#include <algorithm>
#include <filesystem>

#include "gptraj/io/calibration_files.hpp"
#include "gptraj/io/clouds.hpp"
#include "gptraj/io/images.hpp"
#include "gptraj/io/rig_files.hpp"
#include "gptraj/io/trajectory_files.hpp"
#include "io/image/image_folder.hpp"
#include "io/inspect/survey.hpp"

namespace gptraj::detail {
namespace {

/// A table of times in a folder of scans or beside it.
std::optional<Source> times_beside(const std::filesystem::path& folder) {
  std::error_code ignored;
  for (const char* name : {"times.txt", "timestamps.txt", "../times.txt", "../timestamps.txt"}) {
    const std::filesystem::path path = (folder / name).lexically_normal();
    if (std::filesystem::exists(path, ignored)) return Source{path.string(), {}, "--scan-times-columns"};
  }
  return std::nullopt;
}

}  // namespace

void survey_scans(FoundStream& stream) {
  std::error_code ignored;
  const bool is_folder = std::filesystem::is_directory(stream.source, ignored);
  const bool is_topic = !stream.type.empty();
  if (!is_topic) stream.type = is_folder ? "folder of clouds" : "cloud";
  stream.read_as = "scans";
  ScanOptions options;
  options.times_option = "a table of times";
  options.azimuth_option = "timing by azimuth";
  if (is_folder && !is_topic) options.times = times_beside(stream.source);
  if (options.times) stream.options = {"--scan-times", options.times->path};

  ScanReader reader({stream.source, {}, "--scans-columns"}, options, stream.remarks);
  std::optional<Scan> scan = reader.next();
  if (!scan) throw InputError(stream.source + ": has no points");
  const std::size_t points = scan->points.size();
  std::vector<std::string> notes{
      fmt::format("{} points{}", points, reader.size() > 1 ? " in the first scan" : ""),
      reader.time_convention()};
  if (!scan->offsets.empty()) {
    const auto [first, last] = std::ranges::minmax(scan->offsets);
    notes.push_back(fmt::format("its points lie from {:.4f} to {:.4f} s after its stamp", first, last));
  }
  // The pass over the bag has timed a topic already.
  if (!is_topic) {
    std::vector<Time> times;
    stream.count = reader.size();
    for (; scan; scan = reader.next()) times.push_back(scan->time);
    if (reader.is_timed()) stream.timing = measure_timing(std::move(times));
  }
  for (const std::string& note : notes) {
    const auto says_it = [&](const std::string& said) { return said.ends_with(note); };
    if (std::ranges::none_of(stream.remarks.notes, says_it)) stream.remarks.notes.push_back(note);
  }
  stream.is_checked = true;
}

void survey_images(FoundStream& stream) {
  stream.type = "folder of images";
  stream.read_as = "images";
  const ImageFolder folder = list_images({stream.source, {}, "--camera-columns"}, stream.remarks);
  stream.count = folder.paths.size();
  if (folder.has_times) stream.timing = measure_timing(folder.times);
  const Image image = read_image(folder.paths.front());
  stream.remarks.notes.push_back(
      fmt::format("the first image has {} x {} pixels", image.width, image.height));
  stream.is_checked = true;
}

void survey_image(FoundStream& stream) {
  stream.type = "image";
  stream.read_as = "images";
  const Image image = read_image(stream.source);
  stream.count = 1;
  stream.remarks.notes.push_back(fmt::format("{} x {} pixels", image.width, image.height));
}

void survey_trajectory(FoundStream& stream) {
  stream.type = ".gptraj file";
  stream.read_as = "trajectory";
  const Trajectory trajectory = load_trajectory(stream.source);
  stream.count = trajectory.size();
  stream.timing = measure_timing(trajectory.times());
  stream.remarks.notes.push_back(
      fmt::format("knots on {}, {} covariance",
                  trajectory.model().representation == Representation::kSE3 ? "SE(3)" : "SO(3)xR3",
                  trajectory.has_covariance() ? "with" : "without"));
  stream.is_checked = !trajectory.empty();
}

void survey_calibration(FoundStream& stream) {
  stream.type = "calibration folder";
  stream.read_as = "calibration";
  Remarks unsaid;  // Each table is a stream of its own, and says them there.
  const CalibrationSources sources = find_calibration_sources(stream.source);
  if (std::filesystem::is_directory(sources.cameras.front().path)) {
    stream.remarks.notes.push_back(fmt::format("{} camera(s), and a target of {} points",
                                               sources.cameras.size(),
                                               read_pattern(sources.target.path).points().size()));
    for (const Source& camera : sources.cameras) stream.count += ImageReader(camera, unsaid).size();
    stream.is_checked = true;
    return;
  }
  const CalibrationData data = read_calibration_data(sources, unsaid);
  for (const CameraRecording& camera : data.cameras) stream.count += camera.frames.size();
  stream.remarks.notes.push_back(
      fmt::format("{} camera(s), and a target of {} points", data.cameras.size(), data.target.size()));
  stream.is_checked = true;
}

}  // namespace gptraj::detail
