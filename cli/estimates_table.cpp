#include "estimates_table.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

namespace gptraj::cli {
namespace {

/// By the end of a key, first match first.
constexpr std::array<std::pair<std::string_view, std::string_view>, 19> kUnits{
    {{"_m", "m"},
     {"_s", "s"},
     {"_px", "px"},
     {"_rad", "rad"},
     {"gyro_bias", "rad/s"},
     {"accel_bias", "m/s²"},
     {"gravity", "m/s²"},
     {"gyro_sigma", "rad/s"},
     {"accel_sigma", "m/s²"},
     {"camera_sigma", "px"},
     {"rotation_sigma", "rad"},
     {"_sigma", "m"},
     {"gyro_random_walk", "rad/s/√s"},
     {"accel_random_walk", "m/s²/√s"},
     {"angular_velocity_rms", "rad/s"},
     {"acceleration_rms", "m/s²"},
     {"rotation_jerk_psd", "rad²/s⁵"},
     {"translation_jerk_psd", "m²/s⁵"},
     {"resolution", "px"}}};

std::string value_text(const Json& value, int digits) {
  if (value.is_string()) return value.get<std::string>();
  if (value.is_number_float())
    return fmt::format("{:.{}g}", value.get<double>(),
                       std::abs(value.get<double>()) < 1e3 || digits < 3 ? digits : 11);
  if (!value.is_array()) return value.dump();
  Words parts;
  for (const Json& part : value) parts.push_back(value_text(part, digits));
  return fmt::format("{}", fmt::join(parts, !value.empty() && value[0].is_array() ? "\n" : ",  "));
}

bool is_zero(const Json& value) {
  return value.is_array() ? std::all_of(value.begin(), value.end(), is_zero) : value == 0.0;
}

class EstimateRows {
 public:
  report::Table table{{"Estimate", "Value", "σ", "Unit"}};

  void add_object(const std::string& prefix, const Json& object) {
    bool has_mounting = false;
    for (const auto& [key, value] : object.items()) {
      const std::string name = prefix + key;
      const std::size_t cut = key.ends_with("_m") || key.ends_with("_s") ? key.size() - 2 : key.size();
      const Json sigma = object.value(key.substr(0, cut) + "_sigma" + key.substr(cut), Json());
      if (is_twin(key, object)) continue;
      if (key.starts_with("T_")) {
        if (!std::exchange(has_mounting, true)) add_mounting_rows(name, value, object);
      } else if (key == "intrinsics") {
        for (const auto& [part, number] : value.items())
          add(prefix + part, number, sigma.at(part), part[0] == 'f' || part[0] == 'c' ? "px" : "");
      } else if (value.is_object()) {
        add_object(name + ": ", value);
      } else if (value.is_array() && !value.empty() && value[0].is_object()) {
        for (std::size_t i = 0; i < value.size(); ++i)
          add_object(fmt::format("{} {}: ", name.substr(0, name.size() - 1),
                                 value[i].value("id", std::to_string(i))),
                     value[i]);
      } else if (key != "id" && key != "advice" && !value.empty()) {
        const auto* unit = std::ranges::find_if(
            kUnits, [&key = key](const auto& entry) { return key.ends_with(entry.first); });
        add(name, value, sigma, unit == kUnits.end() ? "" : unit->second);
      }
    }
  }

 private:
  static bool is_twin(const std::string& key, const Json& object) {
    const std::size_t at = key.find("_sigma");
    return at != std::string::npos && (at + 6 < key.size() || object.contains(key.substr(0, at)));
  }

  void add(const std::string& name, const Json& value, const Json& sigma, std::string_view unit) {
    if (is_zero(sigma)) return;
    table.rows.push_back(
        {name, value_text(value, 6), sigma.is_null() ? "" : value_text(sigma, 2), std::string(unit)});
  }

  void add_mounting_rows(const std::string& name, const Json& pose, const Json& object) {
    add(name + ", position", {pose[0], pose[1], pose[2]}, object.value("position_sigma_m", Json()), "m");
    add(name + ", rotation", {pose[3], pose[4], pose[5], pose[6]}, object.value("rotation_sigma_rad", Json()),
        "xyzw; σ in rad");
  }
};

}  // namespace

report::Table estimates_table(const Json& estimates) {
  EstimateRows rows;
  rows.add_object("", estimates);
  // Those with a σ are what the run is for.
  std::stable_partition(rows.table.rows.begin(), rows.table.rows.end(),
                        [](const Words& row) { return !row[2].empty(); });
  return rows.table;
}

}  // namespace gptraj::cli
