#include "gptraj/estimators/fit.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "estimator_command.hpp"
#include "extras.hpp"
#include "fit_output.hpp"
#include "gptraj/io/fit_tables.hpp"
#include "imu_noise.hpp"
#include "interrupt.hpp"

namespace gptraj::cli {
namespace {

bool is_given(const Source& source) { return !source.path.empty(); }

class FitCommand final : public EstimatorCommand {
 public:
  FitCommand() : EstimatorCommand("fit", "Fit a trajectory to any mix of measurements") {
    declare_sources();
    declare_noise();
    FitOptions::Extras& extras = fit_.estimate;
    declare_extras(options, {{"range-bias", &extras.range_bias},
                             {"tags", &extras.tags},
                             {"anchors", &extras.anchors},
                             {"imu-mounting", &extras.imu_mounting},
                             {"imu-time-offset", &extras.imu_time_offset}});
    options.positive("tags-sigma", "M", fit_.tags_sigma, "How far off the tags may be, where estimated");
    options.positive("anchors-sigma", "M", fit_.anchors_sigma, "The same for the anchors");
    options.positive("max-time-offset", "SECONDS", fit_.max_time_offset, "The same for the IMU's clock");
    options.positive("window", "SECONDS", fit_.window, "Solve in a sliding window; auto solves all at once");
    declare_shared_options(fit_);
    options.flag("align", align_, "Score against --truth after a rigid alignment");
  }

 private:
  void declare_sources() {
    options.source("poses", poses_, "Poses of the body");
    options.source("positions", positions_, "Positions of the body");
    options.source("imu", imu_, "IMU table");
    options.source("ranges", ranges_, "Two-way ranges from tags to anchors");
    options.source("tdoa", tdoa_, "Time differences of arrival, in metres");
    options.source("planes", planes_, "Points in the body frame, each with its plane in the world");
    options.source("anchors", anchors_, "The anchors' positions in the world");
    options.source("tags", tags_, "The tags' positions in the body frame");
    options.source("initial", initial_, "Rough poses or positions to start from");
  }

  void declare_noise() {
    FitNoise& noise = fit_.noise;
    options.positive_pair("poses-sigma", "ROT[,POS]", noise.pose_rotation, noise.pose_position,
                          "Noise of a pose, in rad and m");
    options.positive("positions-sigma", "M", noise.position, "Noise of each coordinate of a position");
    options.positive("ranges-sigma", "M", noise.range, "Noise of a range");
    options.positive("tdoa-sigma", "M", noise.tdoa, "Noise of a time difference");
    options.positive("planes-sigma", "M", noise.plane, "Noise of a point's distance from its plane");
    imu_noise_.declare(options);
    options.positive("gyro-random-walk", "RAD/S/SQRT(S)", noise.gyro_random_walk,
                     "Drift of the gyroscope's bias");
    options.positive("accel-random-walk", "M/S^2/SQRT(S)", noise.accel_random_walk,
                     "Drift of the accelerometer's bias");
  }

  FitData read_data() {
    if (std::ranges::none_of(std::array{poses_, positions_, imu_, ranges_, tdoa_, planes_}, is_given))
      throw InputError("fit needs measurements: --poses, --positions, --imu, --ranges, --tdoa or --planes");
    FitData data;
    if (is_given(anchors_)) data.anchors = read_places(anchors_, remarks);
    if (is_given(tags_)) data.tags = read_places(tags_, remarks);
    if (is_given(poses_)) data.poses = read_poses(poses_, remarks);
    if (is_given(positions_)) data.positions = read_positions(positions_, remarks);
    if (is_given(imu_)) data.imu = read_imu(imu_, remarks);
    if (is_given(ranges_)) data.ranges = read_ranges(ranges_, data.anchors, data.tags, remarks);
    if (is_given(tdoa_)) data.tdoa = read_tdoa(tdoa_, data.anchors, data.tags, remarks);
    if (is_given(planes_)) data.planes = read_planes(planes_, remarks);
    if (is_given(initial_)) data.initial = read_track(initial_, remarks).samples;
    return data;
  }

  /// The data end with this call, so that they are not held while the output is made.
  FitResult read_and_fit() {
    const FitData data = read_data();
    report_input();
    FitOptions settings = fit_;
    if (!data.imu.empty()) {
      settings.noise.gyro = imu_noise_.gyro(data.imu);
      settings.noise.accel = imu_noise_.accel(data.imu);
    }
    if (!settings.window) return fit(data, settings);
    const Interrupt interrupt;
    settings.stop = Interrupt::happened;
    return fit(data, settings);
  }

  void record_noise(const FitNoise& used) {
    const FitNoise& given = fit_.noise;
    if (used.pose_position && !(given.pose_rotation && given.pose_position)) {
      options.record_used("poses-sigma", fmt::format("{},{}", format_positive(used.pose_rotation),
                                                     format_positive(used.pose_position)));
    }
    record_choice("positions-sigma", given.position, used.position);
    record_choice("ranges-sigma", given.range, used.range);
    record_choice("tdoa-sigma", given.tdoa, used.tdoa);
    record_choice("planes-sigma", given.plane, used.plane);
    record_choice("gyro-sigma", imu_noise_.gyro_sigma, used.gyro);
    record_choice("accel-sigma", imu_noise_.accel_sigma, used.accel);
    record_choice("gyro-random-walk", given.gyro_random_walk, used.gyro_random_walk);
    record_choice("accel-random-walk", given.accel_random_walk, used.accel_random_walk);
  }

  void solve() override {
    const FitResult result = read_and_fit();
    record_noise(result.noise);
    report::Scene::Shape anchors{"anchors", report::Scene::Shape::Style::kMarks, 0};
    for (const auto& [id, position, bias] : result.anchors) {
      anchors.points.push_back({position.value.x(), position.value.y(), position.value.z()});
      anchors.labels.push_back(id);
    }
    finish(result.trajectory, result.summary,
           {.estimates = fit_json(result),
            .text = fit_text(result, fit_.estimate),
            .align_to_truth = align_,
            .has_orientation = result.has_orientation,
            .scene = {std::vector(result.anchors.empty() ? 0 : 1, anchors)}});
  }

  Source poses_;
  Source positions_;
  Source imu_;
  Source ranges_;
  Source tdoa_;
  Source planes_;
  Source anchors_;
  Source tags_;
  Source initial_;
  FitOptions fit_;
  ImuNoiseOptions imu_noise_;
  bool align_ = false;
};

}  // namespace

std::unique_ptr<Command> make_fit_command() { return std::make_unique<FitCommand>(); }

}  // namespace gptraj::cli
