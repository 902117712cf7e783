#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <numbers>

namespace gptraj {

/// The equidistant fisheye lens (Kannala and Brandt, 2006). Its members mirror DoubleSphere's.
struct Equidistant {
  static constexpr int kIntrinsics = 8;
  static constexpr const char* kName = "equidistant";
  static constexpr std::array kIntrinsicNames{"fx", "fy", "cx", "cy", "k1", "k2", "k3", "k4"};

  template <class T>
  static bool project(const Eigen::Vector<T, 8>& k, const Eigen::Vector3<T>& point,
                      Eigen::Vector2<T>& pixel) {
    const Ray<T> ray(k, point);
    if (!ray.visible) return false;
    for (int row = 0; row < 2; ++row)
      pixel[row] = k[row] * ray.stretch * ray.angle_per_radius * point[row] + k[2 + row];
    return true;
  }

  static bool project(const Eigen::Vector<double, 8>& k, const Eigen::Vector3d& point, Eigen::Vector2d& pixel,
                      Eigen::Matrix<double, 2, 3>& by_point, Eigen::Matrix<double, 2, 8>* by_intrinsics) {
    const Ray<double> ray(k, point);
    if (!ray.visible) return false;
    const double scale = ray.stretch * ray.angle_per_radius;
    const double slope = ray.growth / (ray.across + point[2] * point[2]);
    const double radial = ray.on_axis ? 0.0 : (slope * point[2] - scale) / ray.across;
    for (int row = 0; row < 2; ++row) {
      pixel[row] = k[row] * scale * point[row] + k[2 + row];
      by_point(row, 0) = k[row] * point[row] * radial * point[0];
      by_point(row, 1) = k[row] * point[row] * radial * point[1];
      by_point(row, 2) = -k[row] * point[row] * slope;
      by_point(row, row) += k[row] * scale;
      if (by_intrinsics == nullptr) continue;
      (*by_intrinsics)(row, row) = scale * point[row];
      (*by_intrinsics)(row, 2 + row) = 1.0;
      (*by_intrinsics)(row, 1 - row) = (*by_intrinsics)(row, 3 - row) = 0.0;
      double term = k[row] * ray.angle_per_radius * point[row];
      for (int i = 4; i < 8; ++i) (*by_intrinsics)(row, i) = term *= ray.angle_squared;
    }
    return true;
  }

  static bool unproject(const Eigen::Vector<double, 8>& k, const Eigen::Vector2d& pixel,
                        Eigen::Vector3d& bearing) {
    const double x = (pixel[0] - k[2]) / k[0];
    const double y = (pixel[1] - k[3]) / k[1];
    const double radius = std::hypot(x, y);
    double angle = std::fmin(radius, 1.5);
    for (int step = 0; step < 30 && angle >= 0.0 && angle < std::numbers::pi; ++step) {
      const double excess = angle * stretch_at(k, angle * angle) - radius;
      const double growth = growth_at(k, angle * angle);
      if (!(growth > 0.0)) return false;
      if (std::abs(excess) < 1e-13) {
        const double scale = radius > 0.0 ? std::sin(angle) / radius : 0.0;
        bearing = Eigen::Vector3d(scale * x, scale * y, std::cos(angle));
        return true;
      }
      angle -= excess / growth;
    }
    return false;
  }

 private:
  /// The image's radius is the angle times the first of these; the second is its derivative by the angle.
  template <class T>
  static T stretch_at(const Eigen::Vector<T, 8>& k, const T& s) {
    return 1.0 + s * (k[4] + s * (k[5] + s * (k[6] + s * k[7])));
  }
  template <class T>
  static T growth_at(const Eigen::Vector<T, 8>& k, const T& s) {
    return 1.0 + s * (3.0 * k[4] + s * (5.0 * k[5] + s * (7.0 * k[6] + s * 9.0 * k[7])));
  }

  template <class T>
  struct Ray {
    Ray(const Eigen::Vector<T, 8>& k, const Eigen::Vector3<T>& point)
        : across(point[0] * point[0] + point[1] * point[1]), on_axis(across <= 1e-16 * point[2] * point[2]) {
      using std::atan2, std::sqrt;
      angle_per_radius = on_axis ? 1.0 / point[2] : atan2(sqrt(across), point[2]) / sqrt(across);
      angle_squared = angle_per_radius * angle_per_radius * across;
      stretch = stretch_at(k, angle_squared);
      growth = growth_at(k, angle_squared);
      visible = growth > 0.0 && (!on_axis || point[2] > 1e-9);
    }

    T across;
    bool on_axis;
    T angle_per_radius, angle_squared, stretch, growth;
    bool visible;
  };
};

}  // namespace gptraj
