#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>

namespace gptraj {

/// The double sphere lens (Usenko, Demmel and Cremers, 2018).
struct DoubleSphere {
  static constexpr int kIntrinsics = 6;
  static constexpr const char* kName = "ds";
  static constexpr std::array kIntrinsicNames{"fx", "fy", "cx", "cy", "xi", "alpha"};

  /// The pixel of a point in the camera's frame. False where the lens cannot see it.
  template <class T>
  static bool project(const Eigen::Vector<T, 6>& intrinsics, const Eigen::Vector3<T>& point,
                      Eigen::Vector2<T>& pixel) {
    const Spheres<T> spheres(intrinsics, point);
    if (!spheres.visible) return false;
    pixel[0] = intrinsics[0] * point[0] * spheres.inverse_depth + intrinsics[2];
    pixel[1] = intrinsics[1] * point[1] * spheres.inverse_depth + intrinsics[3];
    return true;
  }

  /// The same, with the pixel's derivative by the point and, if asked, by the intrinsics.
  static bool project(const Eigen::Vector<double, 6>& intrinsics, const Eigen::Vector3d& point,
                      Eigen::Vector2d& pixel, Eigen::Matrix<double, 2, 3>& by_point,
                      Eigen::Matrix<double, 2, 6>* by_intrinsics) {
    const Spheres<double> spheres(intrinsics, point);
    if (!spheres.visible) return false;
    const double xi = intrinsics[4];
    const double alpha = intrinsics[5];
    const double second_weight = alpha / spheres.second;
    const double depth_by_shifted = second_weight * spheres.shifted + 1.0 - alpha;
    const double radial = depth_by_shifted * xi / spheres.first;
    for (int row = 0; row < 2; ++row) {
      const double normalised = point[row] * spheres.inverse_depth;
      const double by_depth = -intrinsics[row] * normalised * spheres.inverse_depth;
      pixel[row] = intrinsics[row] * normalised + intrinsics[2 + row];
      by_point(row, 0) = by_depth * (second_weight + radial) * point[0];
      by_point(row, 1) = by_depth * (second_weight + radial) * point[1];
      by_point(row, 2) = by_depth * (depth_by_shifted + radial * point[2]);
      by_point(row, row) += intrinsics[row] * spheres.inverse_depth;
      if (by_intrinsics == nullptr) continue;
      (*by_intrinsics)(row, row) = normalised;
      (*by_intrinsics)(row, 2 + row) = 1.0;
      (*by_intrinsics)(row, 1 - row) = (*by_intrinsics)(row, 3 - row) = 0.0;
      (*by_intrinsics)(row, 4) = by_depth * depth_by_shifted * spheres.first;
      (*by_intrinsics)(row, 5) = by_depth * (spheres.second - spheres.shifted);
    }
    return true;
  }

  /// The unit vector that a pixel looks along. False outside the lens's image circle.
  static bool unproject(const Eigen::Vector<double, 6>& intrinsics, const Eigen::Vector2d& pixel,
                        Eigen::Vector3d& bearing) {
    const double xi = intrinsics[4];
    const double alpha = intrinsics[5];
    const double x = (pixel[0] - intrinsics[2]) / intrinsics[0];
    const double y = (pixel[1] - intrinsics[3]) / intrinsics[1];
    const double r2 = x * x + y * y;
    const double z =
        (1.0 - alpha * alpha * r2) / (alpha * std::sqrt(1.0 - (2.0 * alpha - 1.0) * r2) + 1.0 - alpha);
    const double reach = (z * xi + std::sqrt(z * z + (1.0 - xi * xi) * r2)) / (z * z + r2);
    bearing = Eigen::Vector3d(reach * x, reach * y, reach * z - xi);
    return std::isfinite(reach);
  }

 private:
  /// A point's distances from the two spheres' centres, and the depth that divides it.
  template <class T>
  struct Spheres {
    Spheres(const Eigen::Vector<T, 6>& intrinsics, const Eigen::Vector3<T>& point) {
      using std::sqrt;
      const T& alpha = intrinsics[5];
      const T across = point[0] * point[0] + point[1] * point[1];
      first = sqrt(across + point[2] * point[2]);
      shifted = intrinsics[4] * first + point[2];
      second = sqrt(across + shifted * shifted);
      const T depth = alpha * second + (1.0 - alpha) * shifted;
      // Past either bound the projection folds back onto pixels that belong to other directions.
      visible = depth > 1e-9 && (1.0 - alpha) * second + alpha * shifted > 0.0;
      inverse_depth = 1.0 / depth;
    }

    T first, shifted, second, inverse_depth;
    bool visible;
  };
};

}  // namespace gptraj
