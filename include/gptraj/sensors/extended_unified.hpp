#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>

namespace gptraj {

/// The extended unified lens (Khomutenko, Garcia and Martinet, 2016). Its members mirror DoubleSphere's.
struct ExtendedUnified {
  static constexpr int kIntrinsics = 6;
  static constexpr const char* kName = "eucm";
  static constexpr std::array kIntrinsicNames{"fx", "fy", "cx", "cy", "alpha", "beta"};

  template <class T>
  static bool project(const Eigen::Vector<T, 6>& intrinsics, const Eigen::Vector3<T>& point,
                      Eigen::Vector2<T>& pixel) {
    T reach;
    T depth;
    if (!measure(intrinsics, point, reach, depth)) return false;
    for (int row = 0; row < 2; ++row) pixel[row] = intrinsics[row] * point[row] / depth + intrinsics[2 + row];
    return true;
  }

  static bool project(const Eigen::Vector<double, 6>& intrinsics, const Eigen::Vector3d& point,
                      Eigen::Vector2d& pixel, Eigen::Matrix<double, 2, 3>& by_point,
                      Eigen::Matrix<double, 2, 6>* by_intrinsics) {
    double reach = 0.0;
    double depth = 0.0;
    if (!measure(intrinsics, point, reach, depth)) return false;
    const double weight = intrinsics[4] / reach;
    for (int row = 0; row < 2; ++row) {
      const double normalised = point[row] / depth;
      const double by_depth = -intrinsics[row] * normalised / depth;
      pixel[row] = intrinsics[row] * normalised + intrinsics[2 + row];
      by_point(row, 0) = by_depth * weight * intrinsics[5] * point[0];
      by_point(row, 1) = by_depth * weight * intrinsics[5] * point[1];
      by_point(row, 2) = by_depth * (weight * point[2] + 1.0 - intrinsics[4]);
      by_point(row, row) += intrinsics[row] / depth;
      if (by_intrinsics == nullptr) continue;
      (*by_intrinsics)(row, row) = normalised;
      (*by_intrinsics)(row, 2 + row) = 1.0;
      (*by_intrinsics)(row, 1 - row) = (*by_intrinsics)(row, 3 - row) = 0.0;
      (*by_intrinsics)(row, 4) = by_depth * (reach - point[2]);
      (*by_intrinsics)(row, 5) = by_depth * 0.5 * weight * (point[0] * point[0] + point[1] * point[1]);
    }
    return true;
  }

  static bool unproject(const Eigen::Vector<double, 6>& intrinsics, const Eigen::Vector2d& pixel,
                        Eigen::Vector3d& bearing) {
    const double alpha = intrinsics[4];
    const double x = (pixel[0] - intrinsics[2]) / intrinsics[0];
    const double y = (pixel[1] - intrinsics[3]) / intrinsics[1];
    const double r2 = intrinsics[5] * (x * x + y * y);
    const double z =
        (1.0 - alpha * alpha * r2) / (alpha * std::sqrt(1.0 - (2.0 * alpha - 1.0) * r2) + 1.0 - alpha);
    const double length = std::hypot(x, y, z);
    bearing = Eigen::Vector3d(x / length, y / length, z / length);
    return std::isfinite(z);
  }

 private:
  /// A point's distance in the ellipsoid's metric, and the depth that divides it.
  template <class T>
  static bool measure(const Eigen::Vector<T, 6>& intrinsics, const Eigen::Vector3<T>& point, T& reach,
                      T& depth) {
    using std::sqrt;
    const T& alpha = intrinsics[4];
    reach = sqrt(intrinsics[5] * (point[0] * point[0] + point[1] * point[1]) + point[2] * point[2]);
    depth = alpha * reach + (1.0 - alpha) * point[2];
    // Past either bound the projection folds back onto pixels that belong to other directions.
    return depth > 1e-9 && reach > 1e-9 && (1.0 - alpha) * reach + alpha * point[2] > 0.0;
  }
};

}  // namespace gptraj
