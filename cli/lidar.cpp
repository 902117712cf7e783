#include "gptraj/estimators/lidar.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <future>

#include "estimator_command.hpp"
#include "imu_noise.hpp"
#include "interrupt.hpp"
#include "report/sections.hpp"
#include "scan_options.hpp"

namespace gptraj::cli {
namespace {

Time end_of(const Scan& scan) {
  return scan.offsets.empty() ? scan.time : scan.time + from_seconds(std::ranges::max(scan.offsets));
}

/// The scans of all lidars, in the order in which they end.
class ScanMerger {
 public:
  struct Item {
    std::size_t lidar;
    Scan scan;
    Time end;
  };

  void add(ScanReader reader) {
    total_ += reader.size();
    readers_.push_back(std::move(reader));
    read_ahead(readers_.size() - 1);
  }

  [[nodiscard]] std::size_t total() const { return total_; }
  [[nodiscard]] const std::vector<Item>& upcoming() const { return ahead_; }

  std::optional<Item> next() {
    if (ahead_.empty()) return std::nullopt;
    const auto first = std::ranges::min_element(ahead_, {}, &Item::end);
    Item item = std::move(*first);
    ahead_.erase(first);
    read_ahead(item.lidar);
    return item;
  }

 private:
  void read_ahead(std::size_t lidar) {
    if (std::optional<Scan> scan = readers_[lidar].next()) {
      const Time end = end_of(*scan);
      ahead_.push_back({lidar, std::move(*scan), end});
    }
  }

  std::vector<ScanReader> readers_;
  std::vector<Item> ahead_;
  std::size_t total_ = 0;
};

/// Enough of a scan to draw.
Scan thinned(const Scan& scan) {
  Scan part{scan.time};
  const std::size_t count = scan.offsets.empty() ? 0 : std::min(scan.points.size(), 3 * report::kMostPoints);
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t i = report::pick(k, count, scan.points.size());
    part.points.push_back(scan.points[i]);
    part.offsets.push_back(scan.offsets[i]);
  }
  return part;
}

Json lidar_json(const LidarTrack& track) {
  Json json{{"T_lidar0_lidar", as_json(track.T_lidar0_lidar.value)},
            {"position_sigma_m", as_json(track.T_lidar0_lidar.sigma.tail<3>())},
            {"rotation_sigma_rad", as_json(track.T_lidar0_lidar.sigma.head<3>())},
            {"scans", track.scans},
            {"tracked", track.tracked},
            {"scans_sigma", track.sigma},
            {"slips", Json::array()}};
  for (const Slip& slip : track.slips) {
    json["slips"].push_back(
        {{"time_s", to_seconds(slip.time)}, {"distance_m", slip.distance}, {"angle_rad", slip.angle}});
  }
  return json;
}

std::string extrinsics_table(const std::vector<ExtrinsicSample>& history) {
  std::string text = "t,x,y,z,qx,qy,qz,qw,sigma_x,sigma_y,sigma_z,sigma_rx,sigma_ry,sigma_rz\n";
  for (const auto& [time, estimate] : history) {
    const auto& s = estimate.sigma;
    text += fmt::format("{},{},{},{},{},{},{},{},{}\n", format_time(time),
                        fmt::join(estimate.value.position, ","),
                        fmt::join(estimate.value.rotation.coeffs(), ","), s[3], s[4], s[5], s[0], s[1], s[2]);
  }
  return text;
}

class LidarCommand final : public EstimatorCommand {
 public:
  LidarCommand() : EstimatorCommand("lidar", "Estimate the motion and the mountings of one or more lidars") {
    options.sources("scans", scans_, "Folder, file or bag topic of scans; once for each lidar");
    options.sources("scan-times", times_, "Table of the scan files' times; once for each lidar");
    declare_poses("start", starts_, "Rough pose at the first scan; once for each lidar");
    declare_poses("extrinsic", extrinsics_,
                  "Known pose in the first lidar, held fixed; once for each further lidar");
    options.path("map", "FILE", map_, "Point cloud to localise in; without it, a map is built");
    options.source("imu", imu_, "IMU on the same rig");
    options.add(
        "imu-mounting", "POSE", "The IMU's rough pose in the first lidar",
        [this](const Words& words) { lidar_.T_lidar0_imu = parse_pose(words[0]); },
        [this] { return Words{format_pose(lidar_.T_lidar0_imu)}; });
    options.positive("scans-sigma", "M", lidar_.scans_sigma, "Noise of a point's distance from the map");
    imu_noise_.declare(options);
    options.positive("window", "SECONDS", lidar_.window, "How much of the latest motion is solved for");
    options.positive("resolution", "M", lidar_.resolution, "Distance between the map's points");
    options.positive("min-range", "M", lidar_.min_range, "Nearer points are dropped");
    options.positive("max-range", "M", lidar_.max_range, "Farther points are dropped");
    options.integer("max-map-points", max_map_points_, 1000,
                    "A map that is being built drops its farthest parts past this");
    sweep_.declare(options);
    declare_shared_options(lidar_);
    options.flag("align", align_, "Score against --truth after a rigid alignment, even with a map");
  }

 private:
  void declare_poses(const std::string& option, std::vector<std::optional<Pose>>& poses,
                     const std::string& text) {
    const auto set = [&poses](const Words& words) {
      poses.resize(words.size());
      std::ranges::transform(words, poses.begin(), parse_pose);
    };
    const auto get = [&poses] {
      Words words(poses.size());
      std::ranges::transform(poses, words.begin(), format_pose);
      return words;
    };
    options.add(option, "\"x y z qx qy qz qw\"", text, set, get).kind = Option::Kind::kRepeated;
  }

  [[nodiscard]] std::vector<LidarSetup> setups() const {
    if (scans_.empty() || std::ranges::count(scans_, "", &Source::path) > 0)
      throw InputError("lidar needs --scans, once for each lidar");
    if (times_.size() > scans_.size() || starts_.size() > scans_.size() ||
        extrinsics_.size() >= scans_.size()) {
      throw InputError(fmt::format(
          "there are more --scan-times, --start or --extrinsic than {} lidar(s) can take", scans_.size()));
    }
    std::vector<LidarSetup> all(scans_.size());
    for (std::size_t i = 0; i < starts_.size(); ++i) all[i].start = starts_[i];
    for (std::size_t i = 0; i < extrinsics_.size(); ++i) all[i + 1].T_lidar0_lidar = extrinsics_[i];
    for (std::size_t i = 1; i < all.size(); ++i) {
      if (!all[i].start && !all[i].T_lidar0_lidar)
        throw InputError(fmt::format("lidar {} needs a rough --start, or a known --extrinsic", i));
    }
    return all;
  }

  /// Streams are read as they are used, so only their starts can show that their clocks differ.
  static void check_clocks(const ScanMerger& scans, const std::vector<ImuSample>& imu) {
    if (scans.upcoming().empty()) throw InputError("--scans: no scan has any points");
    const auto [earliest, latest] = std::ranges::minmax_element(scans.upcoming(), {}, &ScanMerger::Item::end);
    constexpr Time kFar = std::chrono::minutes(10);
    if (latest->end - earliest->end > kFar) {
      throw InputError(fmt::format("the lidars' clocks differ: lidar {} starts at {} s, and lidar {} at {} s",
                                   earliest->lidar, format_time(earliest->end), latest->lidar,
                                   format_time(latest->end)));
    }
    if (!imu.empty() && (imu.back().time < earliest->end || imu.front().time > latest->end + kFar)) {
      throw InputError(fmt::format(
          "the streams do not overlap in time: the IMU runs from {} s to {} s, and the scans start at {} s",
          format_time(imu.front().time), format_time(imu.back().time), format_time(earliest->end)));
    }
  }

  /// Returns false if it was interrupted.
  bool feed(ScanMerger& scans, const std::vector<ImuSample>& imu, LidarOdometry& odometry) {
    const Interrupt interrupt;
    // The next scan is read while this one is solved.
    const auto policy = lidar_.threads == 1 ? std::launch::deferred : std::launch::async;
    const auto read = [&] { return std::async(policy, [&] { return scans.next(); }); };
    auto sample = imu.begin();
    auto upcoming = read();
    for (std::size_t done = 1; const auto item = upcoming.get(); ++done) {
      if (odometry.lost()) break;
      if (Interrupt::happened()) return false;
      upcoming = read();
      for (; sample != imu.end() && sample->time <= item->end + std::chrono::milliseconds(400); ++sample)
        odometry.add(*sample);
      odometry.add(item->lidar, item->scan);
      if (reports() && item->lidar == 0 && done >= shown_.size() * scans.total() / 24)
        shown_.push_back(thinned(item->scan));
      if (lidar_.progress && done % (1 + scans.total() / 20) == 0)
        lidar_.progress(fmt::format("Scan {} of {}", done, scans.total()));
    }
    return true;
  }

  void solve() override {
    const std::vector<LidarSetup> lidars = setups();
    const std::vector<ImuSample> imu = imu_.path.empty() ? std::vector<ImuSample>() : read_imu(imu_, remarks);
    LidarOptions settings = lidar_;
    settings.max_map_points = max_map_points_;
    if (!imu.empty())
      std::tie(settings.gyro_sigma, settings.accel_sigma) =
          std::pair{imu_noise_.gyro(imu), imu_noise_.accel(imu)};
    if (!settings.representation) {
      settings.representation = Representation::kSO3xR3;
      remarks.notes.emplace_back(
          "chose SO(3)xR3: lidar points hold the motion so tightly that the representation hardly matters");
    }
    LidarOdometry odometry(lidars, settings, map_.empty() ? Cloud() : read_cloud(map_, remarks));
    odometry.keep_history();
    ScanMerger scans;
    for (std::size_t i = 0; i < scans_.size(); ++i)
      scans.add(ScanReader(scans_[i], sweep_.with_times(i < times_.size() ? times_[i] : Source{}), remarks));
    check_clocks(scans, imu);
    const bool whole = feed(scans, imu, odometry);
    report_input();

    LidarResult result = odometry.finish();
    if (!whole) {
      result.summary.converged = false;
      result.summary.warnings.push_back("the run was stopped at " +
                                        format_time(result.lidars.front().trajectory.end_time()) +
                                        " s, before the data end");
    }
    record_choice("resolution", lidar_.resolution, result.resolution);
    record_choice("scans-sigma", lidar_.scans_sigma, result.lidars.front().sigma);
    EstimatorOutput output = describe(result);
    if (map_.empty()) output.files.push_back({"map.pcd", format_cloud(odometry.map(), CloudFormat::kPcd)});
    if (reports()) {
      output.scene.shapes.push_back(report::cloud_shape("map", odometry.map().points));
      for (std::size_t i = 1; i < result.lidars.size(); ++i)
        output.scene.shapes.push_back(
            report::path_shape(fmt::format("lidar {}", i), static_cast<int>(i), result.lidars[i].trajectory));
      output.sections = report::lidar_sections(result, shown_);
    }
    finish(result.lidars.front().trajectory, result.summary, std::move(output));
  }

  [[nodiscard]] EstimatorOutput describe(const LidarResult& result) const {
    EstimatorOutput output{
        .estimates = {{"lost", result.lost_at.has_value()}, {"resolution_m", result.resolution}},
        .align_to_truth = align_ || map_.empty()};
    if (result.lost_at) {
      output.estimates["lost_at_s"] = to_seconds(*result.lost_at);
      output.failure = "the track is lost";
    }
    if (result.T_lidar0_imu) output.estimates["T_lidar0_imu"] = as_json(*result.T_lidar0_imu);
    for (std::size_t i = 0; i < result.lidars.size(); ++i) {
      const LidarTrack& track = result.lidars[i];
      output.estimates["lidars"].push_back(lidar_json(track));
      output.text += fmt::format("lidar {}: {} of {} scans tracked, with {:.3g} m of noise\n", i,
                                 track.tracked, track.scans, track.sigma);
      if (i == 0) continue;
      const auto& [pose, sigma] = track.T_lidar0_lidar;
      output.text +=
          fmt::format("  in lidar 0: {:.4f} +- {:.1e} m, {:.5f} +- {:.1e} deg\n",
                      fmt::join(pose.position, " "), sigma.tail<3>().norm(),
                      fmt::join(pose.rotation.coeffs(), " "), kDegreesPerRadian * sigma.head<3>().norm());
      add_trajectory_files(track.trajectory, fmt::format("trajectory_{}", i), output.files);
      output.files.push_back({fmt::format("extrinsics_{}.csv", i), extrinsics_table(track.extrinsics)});
    }
    return output;
  }

  std::vector<Source> scans_;
  std::vector<Source> times_;
  std::vector<std::optional<Pose>> starts_;
  std::vector<std::optional<Pose>> extrinsics_;
  std::string map_;
  Source imu_;
  ImuNoiseOptions imu_noise_;
  SweepOptions sweep_;
  LidarOptions lidar_;
  int max_map_points_ = static_cast<int>(LidarOptions{}.max_map_points);
  bool align_ = false;
  std::vector<Scan> shown_;
};

}  // namespace

std::unique_ptr<Command> make_lidar_command() { return std::make_unique<LidarCommand>(); }

}  // namespace gptraj::cli
