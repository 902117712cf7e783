#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>

#include "gptraj/io/source.hpp"
#include "gptraj/sensors/scan.hpp"

// Point clouds in files and bags. docs/clouds.md lists the forms and the limits.

namespace gptraj {

/// Reads a PCD, PLY or KITTI .bin file, without its NaN, infinite and (0, 0, 0) points. Throws InputError.
Cloud read_cloud(const std::string& path, Remarks& remarks);

/// The formats that are written, both in binary.
enum class CloudFormat { kPcd, kPly };

/// By the path's extension. Throws InputError unless it is .pcd or .ply.
CloudFormat cloud_format(const std::string& path);

/// A file's content, for write_files. Coordinates are float32, or float64 if any exceeds 1024 m.
std::string format_cloud(const Cloud& cloud, CloudFormat format);

/// The same for a scan. Offsets are written as the field `time`; the scan's own time is not written.
std::string format_scan(const Scan& scan, CloudFormat format);

/// Whether the path is a cloud file, or a folder of them. False for a bag.
bool is_cloud_path(const std::string& path);

/// Whether ScanReader reads a bag's topic of this type, such as "sensor_msgs/PointCloud2".
bool is_cloud_type(const std::string& type);

/// Which way a lidar turns, seen from above its z axis.
enum class Spin { kDetect, kClockwise, kCounterclockwise };

/// How scans and their points are timed where they do not say so themselves.
struct ScanOptions {
  /// A table with each file's time. Not for bags.
  std::optional<Source> times;
  /// Gives times by their azimuth to points that have none. The stamp is then the middle of the turn.
  bool times_from_azimuth = false;
  /// Seconds for a turn. Zero takes the usual step between scans, or 0.1 where that is unknown.
  double sweep_period = 0;
  /// kDetect goes by the order of the points.
  Spin spin = Spin::kDetect;
  /// What messages call the settings `times` and `times_from_azimuth`.
  std::string times_option = "ScanOptions::times";
  std::string azimuth_option = "ScanOptions::times_from_azimuth";
};

/// Streams the scans of a cloud file, a folder of them, or `BAG[:/topic]` in time order, holding a few.
/// Source::columns may name the fields `x`, `y`, `z`, `t` and `intensity`, and the units of the first four.
class ScanReader {
 public:
  /// `remarks` must outlive the reader. Counts of what was skipped are kept up to date in it, so they are
  /// final once reading stops. Throws InputError if the source holds no scan.
  ScanReader(const Source& source, const ScanOptions& options, Remarks& remarks);
  ScanReader(ScanReader&&) noexcept;
  ScanReader& operator=(ScanReader&&) noexcept;
  ~ScanReader();

  /// The next scan that has points, or nothing at the end. Throws InputError, naming the file or message.
  std::optional<Scan> next();

  /// The number of files or messages, of which empty ones are skipped.
  [[nodiscard]] std::size_t size() const;

  /// Whether the scans have real times. If not, they are numbered 0.1 s apart, with a warning.
  [[nodiscard]] bool is_timed() const;

  /// In words, where the times of the first scan and of its points come from.
  [[nodiscard]] const std::string& time_convention() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace gptraj
