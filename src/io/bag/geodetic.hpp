#pragma once

#include <array>
#include <cmath>
#include <numbers>

#include "gptraj/io/source.hpp"

namespace gptraj::detail {

/// A point in the frame that is tangent to the WGS 84 ellipsoid at `origin`, in metres.
inline std::array<double, 3> east_north_up(const GeodeticPoint& origin, const GeodeticPoint& point) {
  constexpr double kRadian = std::numbers::pi / 180.0;
  constexpr double kEquatorialRadius = 6378137.0;
  constexpr double kFlattening = 1.0 / 298.257223563;
  constexpr double kEccentricitySquared = kFlattening * (2.0 - kFlattening);
  // The distance from the Earth's axis, and the height above the equator's plane.
  const auto meridional = [](const GeodeticPoint& p) {
    const double sine = std::sin(kRadian * p.latitude);
    const double normal = kEquatorialRadius / std::sqrt(1.0 - kEccentricitySquared * sine * sine);
    return std::array{(normal + p.altitude) * std::cos(kRadian * p.latitude),
                      (normal * (1.0 - kEccentricitySquared) + p.altitude) * sine};
  };
  const auto [origin_radius, origin_height] = meridional(origin);
  const auto [radius, height] = meridional(point);
  const double turn = kRadian * (point.longitude - origin.longitude);
  const double outward = radius * std::cos(turn) - origin_radius;
  const double along_axis = height - origin_height;
  const double sine = std::sin(kRadian * origin.latitude);
  const double cosine = std::cos(kRadian * origin.latitude);
  return {radius * std::sin(turn), cosine * along_axis - sine * outward,
          cosine * outward + sine * along_axis};
}

}  // namespace gptraj::detail
