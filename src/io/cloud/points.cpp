#include "io/cloud/points.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <limits>
#include <utility>

#include "io/cells.hpp"
#include "io/cloud/words.hpp"

namespace gptraj::detail {
namespace {

using Names = std::initializer_list<std::string_view>;

template <class Number>
double load_as(const char* bytes, bool big_endian) {
  std::array<char, sizeof(Number)> copy{};
  std::memcpy(copy.data(), bytes, sizeof(Number));
  if (big_endian != (std::endian::native == std::endian::big)) std::reverse(copy.begin(), copy.end());
  return static_cast<double>(std::bit_cast<Number>(copy));
}

double unit_factor(const std::string& unit, bool is_time, const std::string& option) {
  using Units = std::array<std::pair<std::string_view, double>, 4>;
  constexpr Units kTimes{{{"s", 1.0}, {"ms", 1e-3}, {"us", 1e-6}, {"ns", 1e-9}}};
  constexpr Units kLengths{{{"m", 1.0}, {"cm", 1e-2}, {"mm", 1e-3}, {"km", 1e3}}};
  for (const auto& [name, factor] : is_time ? kTimes : kLengths) {
    if (name == unit || (name == "us" && unit == "µs")) return factor;
  }
  throw InputError(fmt::format("{}: the unit '{}' is not one of {}", option, excerpt(unit),
                               is_time ? "s, ms, us, ns" : "m, cm, mm, km"));
}

const PointField* usual_field(const PointBlock& block, Names names) {
  for (const std::string_view name : names) {
    for (const PointField& field : block.fields) {
      const std::string lower = lower_case(field.name);
      // CloudCompare puts "scalar_" before the names of all but the coordinates.
      if (std::string_view(lower).substr(lower.starts_with("scalar_") ? 7 : 0) == name) return &field;
    }
  }
  return nullptr;
}

/// Null if the field is neither needed nor there.
const PointField* chosen_field(const PointBlock& block, const PointColumns::Choice& choice, Names names,
                               bool needed, const std::string& option) {
  const std::string wanted = lower_case(choice.field);
  const PointField* found = wanted.empty() ? usual_field(block, names) : nullptr;
  for (const PointField& field : block.fields) {
    if (!found && !wanted.empty() && lower_case(field.name) == wanted) found = &field;
  }
  if (found || (!needed && wanted.empty())) return found;
  std::string present;
  for (const PointField& field : block.fields) present += (present.empty() ? "" : ", ") + field.name;
  throw InputError(
      fmt::format("has no field '{}' among: {}{}",
                  excerpt(wanted.empty() ? *names.begin() : std::string_view(choice.field)), excerpt(present),
                  option.empty() ? "" : fmt::format(". Set {} {}=FIELD", option, *names.begin())));
}

/// Some drivers leave the time zero on a few points, among times that count from 1970.
void drop_unset_times(RawCloud& cloud) {
  double earliest = std::numeric_limits<double>::infinity();
  double latest = 0;
  bool has_zero = false;
  for (const double time : cloud.times) {
    has_zero = has_zero || time == 0;
    if (time != 0) earliest = std::min(earliest, time);
    latest = std::max(latest, time);
  }
  if (!has_zero || latest < 9e8 || latest - earliest > 1e-6 * latest) return;
  std::size_t kept = 0;
  for (std::size_t i = 0; i < cloud.times.size(); ++i) {
    if (cloud.times[i] == 0) continue;
    cloud.points[kept] = cloud.points[i];
    if (!cloud.intensities.empty()) cloud.intensities[kept] = cloud.intensities[i];
    cloud.times[kept++] = cloud.times[i];
  }
  cloud.points.resize(kept);
  cloud.times.resize(kept);
  if (!cloud.intensities.empty()) cloud.intensities.resize(kept);
}

}  // namespace

bool NumberType::is_valid() const {
  if (size == 4 || size == 8) return kind == 'F' || kind == 'I' || kind == 'U';
  return (size == 1 || size == 2) && (kind == 'I' || kind == 'U');
}

PointColumns::PointColumns(const Source& source) : option(source.columns_option) {
  const std::array<std::pair<std::string_view, Choice*>, 5> choices{
      {{"x", &x}, {"y", &y}, {"z", &z}, {"t", &t}, {"intensity", &intensity}}};
  for (const auto& entry : source.columns) {
    const auto found = std::ranges::find_if(choices, [&](const auto& c) { return c.first == entry.first; });
    if (found == choices.end()) {
      throw InputError(
          fmt::format("{}: '{}' is not one of x, y, z, t, intensity", option, excerpt(entry.first)));
    }
    Choice* choice = found->second;
    const std::size_t colon = entry.second.find(':');
    choice->field = entry.second.substr(0, colon);
    if (colon == std::string::npos) continue;
    if (choice == &intensity) throw InputError(option + ": intensity takes no unit");
    choice->to_si = unit_factor(entry.second.substr(colon + 1), choice == &t, option);
  }
  // As in tables, a unit stated for one axis holds for all three.
  const std::optional<double> length = x.to_si ? x.to_si : y.to_si ? y.to_si : z.to_si;
  for (Choice* axis : {&x, &y, &z}) {
    if (!axis->to_si) axis->to_si = length;
  }
}

double load_number(const char* bytes, NumberType type, bool big_endian) {
  if (type.kind == 'F')
    return type.size == 4 ? load_as<float>(bytes, big_endian) : load_as<double>(bytes, big_endian);
  const bool is_signed = type.kind == 'I';
  switch (type.size) {
    case 1:
      return is_signed ? load_as<std::int8_t>(bytes, false) : load_as<std::uint8_t>(bytes, false);
    case 2:
      return is_signed ? load_as<std::int16_t>(bytes, big_endian) : load_as<std::uint16_t>(bytes, big_endian);
    case 4:
      return is_signed ? load_as<std::int32_t>(bytes, big_endian) : load_as<std::uint32_t>(bytes, big_endian);
    default:
      return is_signed ? load_as<std::int64_t>(bytes, big_endian) : load_as<std::uint64_t>(bytes, big_endian);
  }
}

void check_point_count(std::size_t count, std::size_t size, std::size_t available) {
  if (count > kMaxCloudPoints)
    throw InputError(fmt::format("claims {} points, more than the limit of 200 million", count));
  if (size > 0 && count > available / size) {
    throw InputError(
        fmt::format("claims {} points, but its {} bytes of data hold at most {}. It may be cut off", count,
                    available, available / size));
  }
}

RawCloud extract_points(const PointBlock& block, const PointColumns& columns) {
  const PointField* x = chosen_field(block, columns.x, {"x"}, true, columns.option);
  const PointField* y = chosen_field(block, columns.y, {"y"}, true, columns.option);
  const PointField* z = chosen_field(block, columns.z, {"z"}, true, columns.option);
  const PointField* intensity = chosen_field(
      block, columns.intensity, {"intensity", "reflectivity", "reflectance", "i"}, false, columns.option);
  const PointField* time =
      chosen_field(block, columns.t,
                   {"t", "time", "timestamp", "timestamps", "time_stamp", "stamp", "offset_time",
                    "time_offset", "point_time_offset", "gps_time", "gpstime", "time_sec"},
                   false, columns.option);
  const PointField* nanoseconds =
      time && time == usual_field(block, {"time_sec"}) ? usual_field(block, {"time_nsec"}) : nullptr;

  RawCloud cloud;
  cloud.points.reserve(block.count);
  if (intensity) cloud.intensities.reserve(block.count);
  if (time) {
    cloud.times.reserve(block.count);
    cloud.time_field = nanoseconds ? time->name + " + " + nanoseconds->name : time->name;
    cloud.time_unit = nanoseconds ? 1.0 : columns.t.to_si;
  }
  const Eigen::Vector3d scale(columns.x.to_si.value_or(1), columns.y.to_si.value_or(1),
                              columns.z.to_si.value_or(1));
  for (std::size_t i = 0; i < block.count; ++i) {
    const auto value = [&](const PointField* field) {
      return load_number(block.data.data() + field->offset + i * field->stride, field->type,
                         block.big_endian);
    };
    const Eigen::Vector3d point(value(x) * scale.x(), value(y) * scale.y(), value(z) * scale.z());
    const double size = std::abs(point.x()) + std::abs(point.y()) + std::abs(point.z());
    const double when = (time ? value(time) : 0) + (nanoseconds ? 1e-9 * value(nanoseconds) : 0);
    // The bound also catches the largest float, which some drivers write for "no return".
    if (!(size > 0 && size < 1e30 && std::abs(when) < 1e30)) continue;
    cloud.points.push_back(point);
    if (time) cloud.times.push_back(when);
    if (intensity) {
      const auto strength = static_cast<float>(value(intensity));
      cloud.intensities.push_back(std::isfinite(strength) ? strength : 0);
    }
  }
  drop_unset_times(cloud);
  // A float32 that counts from 1970 moves in steps of two minutes, and says nothing about a sweep.
  if (time && time->type.kind == 'F' && time->type.size == 4 && !cloud.times.empty()) {
    const auto [earliest, latest] = std::ranges::minmax(cloud.times);
    if (latest - earliest < 1e-6 * earliest) cloud.times.clear();
  }
  cloud.skipped = block.count - cloud.points.size();
  return cloud;
}

}  // namespace gptraj::detail
