#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <algorithm>

#include "gptraj/lie/detail/rotation.hpp"
#include "gptraj/lie/pose.hpp"

namespace gptraj::detail {

/// How a parameter is laid out: a quaternion if it rotates, then plain numbers.
struct Shape {
  bool rotates = false;
  int linear = 0;

  [[nodiscard]] constexpr int size() const { return (rotates ? 4 : 0) + linear; }
  [[nodiscard]] constexpr int freedom() const { return (rotates ? 3 : 0) + linear; }

  /// Applies a change in place: on the right to the rotation, by addition to the rest.
  template <class T>
  void add(T* value, const T* change) const {
    if (rotates) {
      const Quat<T> turned = Quat<T>{value[3], load(value)} * rotation_exp(load(change));
      store(turned.v, value);
      value[3] = turned.w;
    }
    for (int i = 1; i <= linear; ++i) value[size() - i] += change[freedom() - i];
  }

  /// The change that takes `origin` to `value`.
  void subtract(const double* value, const double* origin, double* change) const {
    if (rotates) {
      store(rotation_log(Quat<double>{origin[3], -load(origin)} * Quat<double>{value[3], load(value)}),
            change);
    }
    for (int i = 1; i <= linear; ++i) change[freedom() - i] = value[size() - i] - origin[size() - i];
  }
};

/// The types that a parameter may have. `read` builds one on any scalar.
template <class Value>
struct Manifold;

template <>
struct Manifold<double> {
  static constexpr Shape kShape{false, 1};
  static void write(double value, double* data) { *data = value; }
  template <class T>
  static T read(const T* data) {
    return *data;
  }
};

template <int N>
struct Manifold<Eigen::Matrix<double, N, 1>> {
  static_assert(N > 0, "a parameter's size must be fixed");
  static constexpr Shape kShape{false, N};
  static void write(const Eigen::Vector<double, N>& value, double* data) {
    std::copy_n(value.data(), N, data);
  }
  template <class T>
  static Eigen::Vector<T, N> read(const T* data) {
    Eigen::Vector<T, N> value;
    for (int i = 0; i < N; ++i) value[i] = data[i];
    return value;
  }
};

template <>
struct Manifold<Eigen::Quaterniond> {
  static constexpr Shape kShape{true, 0};
  static void write(const Eigen::Quaterniond& value, double* data) {
    std::copy_n(value.coeffs().data(), 4, data);
  }
  template <class T>
  static Eigen::Quaternion<T> read(const T* data) {
    return {data[3], data[0], data[1], data[2]};
  }
};

template <>
struct Manifold<Pose> {
  static constexpr Shape kShape{true, 3};
  static void write(const Pose& value, double* data) {
    Manifold<Eigen::Quaterniond>::write(value.rotation, data);
    std::copy_n(value.position.data(), 3, data + 4);
  }
  template <class T>
  static BasicPose<T> read(const T* data) {
    return {{data[3], data[0], data[1], data[2]}, {data[4], data[5], data[6]}};
  }
};

}  // namespace gptraj::detail
