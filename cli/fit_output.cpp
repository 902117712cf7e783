#include "fit_output.hpp"

#include <fmt/format.h>

#include <array>

namespace gptraj::cli {
namespace {

struct NoiseLevel {
  const char* key;
  const char* unit;
  std::optional<double> FitNoise::*level;
};

constexpr std::array kNoiseLevels{
    NoiseLevel{"poses_rotation_sigma", "rad", &FitNoise::pose_rotation},
    NoiseLevel{"poses_position_sigma", "m", &FitNoise::pose_position},
    NoiseLevel{"positions_sigma", "m", &FitNoise::position},
    NoiseLevel{"ranges_sigma", "m", &FitNoise::range},
    NoiseLevel{"tdoa_sigma", "m", &FitNoise::tdoa},
    NoiseLevel{"planes_sigma", "m", &FitNoise::plane},
    NoiseLevel{"gyro_sigma", "rad/s", &FitNoise::gyro},
    NoiseLevel{"accel_sigma", "m/s^2", &FitNoise::accel},
    NoiseLevel{"gyro_random_walk", "rad/s/sqrt(s)", &FitNoise::gyro_random_walk},
    NoiseLevel{"accel_random_walk", "m/s^2/sqrt(s)", &FitNoise::accel_random_walk},
};

Json place_json(const PlaceEstimate& place) {
  Json json;
  json["id"] = place.id;
  json["position_m"] = as_json(place.position.value);
  json["position_sigma_m"] = as_json(place.position.sigma);
  return json;
}

void add_imu_json(const ImuEstimate& imu, Json& json) {
  add_estimate(json, "gyro_bias", imu.gyro_bias);
  add_estimate(json, "accel_bias", imu.accel_bias);
  add_estimate(json, "gravity", imu.gravity);
  add_mounting(json["imu"], "T_body_imu", imu.T_body_imu, imu.time_offset);
}

std::string imu_text(const ImuEstimate& imu, const FitOptions::Extras& estimated) {
  std::string text = estimate_row("gyro bias [rad/s]", imu.gyro_bias) +
                     estimate_row("accel bias [m/s^2]", imu.accel_bias) +
                     estimate_row("gravity [m/s^2]", imu.gravity);
  if (estimated.imu_mounting || estimated.imu_time_offset) text += "IMU:\n";
  if (estimated.imu_mounting) text += mounting_rows(imu.T_body_imu);
  if (estimated.imu_time_offset) text += time_offset_row(imu.time_offset);
  return text;
}

}  // namespace

Json fit_json(const FitResult& result) {
  Json json;
  json["has_orientation"] = result.has_orientation;
  for (const StreamCount& stream : result.streams) {
    json["streams"][stream.name]["used"] = stream.used;
    json["streams"][stream.name]["outliers"] = stream.outliers;
  }
  for (const auto& [key, unit, level] : kNoiseLevels) {
    if (const auto& used = result.noise.*level) json["noise"][key] = *used;
  }
  for (const PlaceEstimate& anchor : result.anchors) {
    Json entry = place_json(anchor);
    entry["range_bias_m"] = anchor.range_bias.value;
    entry["range_bias_sigma_m"] = anchor.range_bias.sigma;
    json["anchors"].push_back(entry);
  }
  for (const PlaceEstimate& tag : result.tags) json["tags"].push_back(place_json(tag));
  if (result.imu) add_imu_json(*result.imu, json);
  return json;
}

std::string fit_text(const FitResult& result, const FitOptions::Extras& estimated) {
  std::string text;
  for (const StreamCount& stream : result.streams)
    text += fmt::format("{}: {} samples, {} of them outliers\n", stream.name, stream.used, stream.outliers);
  for (const auto& [key, unit, level] : kNoiseLevels) {
    if (const auto& used = result.noise.*level) text += fmt::format("{:<22}{:10.3g} {}\n", key, *used, unit);
  }
  for (const PlaceEstimate& anchor : result.anchors) {
    if (estimated.anchors) text += estimate_row(fmt::format("anchor {} [m]", anchor.id), anchor.position);
    if (estimated.range_bias)
      text += estimate_row(fmt::format("anchor {} bias [m]", anchor.id), anchor.range_bias);
  }
  for (const PlaceEstimate& tag : result.tags) {
    if (estimated.tags) text += estimate_row(fmt::format("tag {} [m]", tag.id), tag.position);
  }
  return result.imu ? text + imu_text(*result.imu, estimated) : text;
}

}  // namespace gptraj::cli
