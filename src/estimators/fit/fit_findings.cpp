#include <algorithm>

#include "estimators/checks.hpp"
#include "estimators/fit/fit_problem.hpp"
#include "estimators/solving.hpp"

// What a FitProblem tells its user.

namespace gptraj::detail {

void FitProblem::warn_of_layout(const FitData& data) {
  std::vector<std::string>& warnings = summary.warnings;
  if (!found.has_orientation) {
    warnings.push_back(std::string("the orientation is unobservable, with ") +
                       (found.tags_in_use.empty() ? "positions alone" : "one tag") +
                       " and no IMU: the rotation is left as the identity" +
                       (found.tags_in_use.empty() ? "" : ", and the positions are the tag's"));
    if (options_.representation != Representation::kSO3xR3)
      summary.notes.emplace_back("chose SO(3)xR3, since SE(3) needs an orientation");
  } else if (found.body_rank == 1 && data.imu.empty()) {
    warnings.push_back(
        "the rotation about " + direction_text(found.tag_line) +
        " of the body is unobservable, since the tags lie on that line: only the motion prior sets it");
  }
  if (found.anchors_in_use.empty() || !data.poses.empty() || !data.positions.empty() || !data.planes.empty())
    return;
  const AnchorPlane plane = anchor_plane(data, found);
  if (found.anchors_in_use.size() < (data.ranges.empty() ? 4U : 3U)) {
    warnings.push_back("the position is ambiguous with only " + std::to_string(found.anchors_in_use.size()) +
                       " anchors in use");
  } else if (plane.thickness < 0.03 * plane.width) {
    warnings.push_back("the anchors are nearly coplanar, within " + brief(plane.thickness) + " m over " +
                       brief(2.0 * plane.width) + " m: the position along " + direction_text(plane.normal) +
                       " of the world is weak, and may be mirrored in their plane");
  }
}

void FitProblem::warn_of_parameters(std::vector<std::string>& warnings) const {
  // A parameter whose σ is still most of its prior's has learnt little from the data.
  constexpr double kUnlearnt = 0.7;
  for (const PlaceParameters& anchor : anchors_) {
    const std::string name = "anchor '" + anchor.id + "'";
    warn_of_vector(problem, anchor.position, 0,
                   {"the position of " + name, "the world", "m", kUnlearnt * options_.anchors_sigma},
                   warnings);
    // TDoA leave the biases' common part open, which harms nothing.
    if (ranges_ && !common_bias_)
      warn_of_scalar(problem, anchor.bias, {"the range bias of " + name, "", "m", 0.15}, warnings);
  }
  for (const PlaceParameters& tag : tags_) {
    warn_of_vector(
        problem, tag.position, 0,
        {"the lever arm of tag '" + tag.id + "'", "the body", "m", kUnlearnt * options_.tags_sigma},
        warnings);
  }
  if (!imu_parameters_) return;
  warn_of_vector(problem, imu_parameters_->gyro_bias, 0,
                 {"the gyroscope's bias", "the IMU's frame", "rad/s", 0.05}, warnings);
  warn_of_vector(problem, imu_parameters_->accel_bias, 0,
                 {"the accelerometer's bias", "the IMU's frame", "m/s^2", 0.35}, warnings);
}

MotionAudit FitProblem::make_audit() const {
  double noisiest = 0.0;
  for (const NoiseLevel& level : levels_) {
    const bool is_length =
        level.sensor != imu_ && level.sensor != mounted_imu_ && level.member != &FitNoise::pose_rotation;
    if (is_length) noisiest = std::max(noisiest, level.sensor->options().sigma[level.group]);
  }
  return MotionAudit(std::max(0.5, 3.0 * noisiest));
}

FitResult FitProblem::describe(const MotionAudit& motion) const {
  FitResult result{.has_orientation = found.has_orientation, .streams = marginalized_, .summary = summary};
  ResidualLog log = gone_;
  log_residuals(log, std::nullopt);
  result.summary.residuals = log.residuals();
  for (const NoiseLevel& level : levels_)
    result.noise.*level.member = level.sensor->options().sigma[level.group];
  const auto estimate = [&](const PlaceParameters& place, const Vec3& origin) {
    PlaceEstimate found_place{place.id, estimate_of(problem, place.position),
                              estimate_of(problem, place.bias)};
    found_place.position.value = eigen(small(found_place.position.value) + origin);
    return found_place;
  };
  for (const PlaceParameters& anchor : anchors_) result.anchors.push_back(estimate(anchor, found.origin));
  for (const PlaceParameters& tag : tags_) {
    if (tags_are_listed_ && found.has_orientation) result.tags.push_back(estimate(tag, {}));
  }
  if (imu_parameters_) {
    const auto& [gyro_bias, accel_bias, gravity, mounting, offset] = *imu_parameters_;
    result.imu = {estimate_of(problem, gyro_bias), estimate_of(problem, accel_bias),
                  estimate_of(problem, gravity), estimate_of(problem, mounting),
                  estimate_of(problem, offset)};
    result.imu->time_offset.value = to_seconds(imu_shift_) - result.imu->time_offset.value;
    if (placed_imu_) {
      result.imu->T_body_imu = placed_imu_->T_body_imu;
      result.imu->time_offset = placed_imu_->time_offset;
    }
    result.noise.gyro_random_walk = problem.drift(gyro_bias);
    result.noise.accel_random_walk = problem.drift(accel_bias);
  }

  std::vector<std::string>& warnings = result.summary.warnings;
  for (std::size_t s = 0; s < result.streams.size(); ++s) {
    StreamCount& stream = result.streams[s];
    stream.used += last_solve_.sensors[s].measurements;
    stream.outliers += last_solve_.sensors[s].outliers;
    if (stream.outliers == 0) continue;
    const bool many = stream.outliers > stream.used / 7;
    (many ? warnings : result.summary.notes)
        .push_back(stream.name + ": " + std::to_string(stream.outliers) + " of " +
                   std::to_string(stream.used) + " samples are outliers" +
                   (options_.loss == LossKind::kNone ? "" : ", and count for less") +
                   (many ? "; with so many, the fit may be wrong" : ""));
  }
  if (common_bias_) {
    result.summary.notes.push_back(
        "all ranges share a bias of " + brief(problem.value(*common_bias_)) +
        " m, which is allowed for; estimating one for each anchor may do better still");
  }
  found.gaps.warn(warnings);
  if (found.body_rank == 2 || imu_parameters_) motion.warn_of_rotation(warnings);
  motion.warn_of_position(warnings);
  warn_of_parameters(warnings);
  conclude(last_solve_, result.summary);
  return result;
}

}  // namespace gptraj::detail
