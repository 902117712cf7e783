#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <array>
#include <type_traits>

// Three-vectors and 3 x 3 matrices for the closed forms. Written with Eigen's expression templates, those
// add about 17 s of compiling to every file that includes a trajectory; plain structs add next to nothing.

namespace gptraj::detail {

template <class T>
struct Vec {
  T x, y, z;

  friend Vec operator+(const Vec& a, const Vec& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
  friend Vec operator-(const Vec& a, const Vec& b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
  friend Vec operator-(const Vec& a) { return {-a.x, -a.y, -a.z}; }
  template <class Scalar>
  requires std::is_convertible_v<Scalar, T>
  friend Vec operator*(const Scalar& s, const Vec& a) { return {s * a.x, s * a.y, s * a.z}; }
  friend T dot(const Vec& a, const Vec& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
  friend Vec cross(const Vec& a, const Vec& b) {
    return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
  }
};

/// Stored and indexed by columns.
template <class T>
struct Mat {
  std::array<Vec<T>, 3> columns;

  Vec<T>& operator[](int column) { return columns[column]; }
  const Vec<T>& operator[](int column) const { return columns[column]; }

  friend Mat operator+(const Mat& a, const Mat& b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2]}; }
  friend Mat operator-(const Mat& a, const Mat& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }
  friend Mat operator-(const Mat& a) { return {-a[0], -a[1], -a[2]}; }
  template <class Scalar>
  requires std::is_convertible_v<Scalar, T>
  friend Mat operator*(const Scalar& s, const Mat& a) { return {s * a[0], s * a[1], s * a[2]}; }
  friend Vec<T> operator*(const Mat& a, const Vec<T>& v) { return v.x * a[0] + v.y * a[1] + v.z * a[2]; }
  /// A row vector times a matrix.
  friend Vec<T> operator*(const Vec<T>& v, const Mat& a) {
    return {dot(v, a[0]), dot(v, a[1]), dot(v, a[2])};
  }
  friend Mat operator*(const Mat& a, const Mat& b) { return {a * b[0], a * b[1], a * b[2]}; }
  friend Mat transpose(const Mat& a) {
    return {Vec<T>{a[0].x, a[1].x, a[2].x}, Vec<T>{a[0].y, a[1].y, a[2].y}, Vec<T>{a[0].z, a[1].z, a[2].z}};
  }
};

using Vec3 = Vec<double>;
using Mat3 = Mat<double>;

/// d I + v^.
template <class T>
Mat<T> hat(const Vec<T>& v, const T& d = T{}) {
  return {Vec<T>{d, v.z, -v.y}, Vec<T>{-v.z, d, v.x}, Vec<T>{v.y, -v.x, d}};
}

/// d I.
template <class T>
Mat<T> scalar_matrix(const T& d) {
  return {Vec<T>{d, T{}, T{}}, Vec<T>{T{}, d, T{}}, Vec<T>{T{}, T{}, d}};
}

/// a bᵀ.
template <class T>
Mat<T> outer(const Vec<T>& a, const Vec<T>& b) {
  return {b.x * a, b.y * a, b.z * a};
}

/// A Hamilton quaternion. Applying it to a vector assumes unit norm.
template <class T>
struct Quat {
  T w;
  Vec<T> v;

  friend Quat conjugate(const Quat& q) { return {q.w, -q.v}; }
  friend Quat operator*(const Quat& a, const Quat& b) {
    return {a.w * b.w - dot(a.v, b.v), a.w * b.v + b.w * a.v + cross(a.v, b.v)};
  }
  friend Vec<T> operator*(const Quat& q, const Vec<T>& point) {
    const Vec<T> twice = 2.0 * cross(q.v, point);
    return point + q.w * twice + cross(q.v, twice);
  }
  friend Mat<T> matrix(const Quat& q) {
    const Vec<T> twice = 2.0 * q.v;
    return outer(q.v, twice) + hat<T>(q.w * twice, 1.0 - dot(q.v, twice));
  }
};

template <class T>
Vec<T> load(const T* data) {
  return {data[0], data[1], data[2]};
}

template <class T>
void store(const Vec<T>& v, T* data) {
  data[0] = v.x;
  data[1] = v.y;
  data[2] = v.z;
}

/// A block of a column-major matrix whose columns lie `stride` apart.
template <class T>
Mat<T> load(const T* data, Eigen::Index stride) {
  return {load(data), load(data + stride), load(data + 2 * stride)};
}

template <class T>
void store(const Mat<T>& m, T* data, Eigen::Index stride) {
  for (int column = 0; column < 3; ++column) store(m[column], data + column * stride);
}

template <class T>
Vec<T> small(const Eigen::Vector3<T>& v) {
  return load(v.data());
}

template <class T>
Mat<T> small(const Eigen::Matrix3<T>& m) {
  return load(m.data(), 3);
}

template <class T>
Quat<T> small(const Eigen::Quaternion<T>& q) {
  return {q.w(), load(q.coeffs().data())};
}

template <class T>
Eigen::Vector3<T> eigen(const Vec<T>& v) {
  return {v.x, v.y, v.z};
}

template <class T>
Eigen::Matrix3<T> eigen(const Mat<T>& m) {
  Eigen::Matrix3<T> result;
  store(m, result.data(), 3);
  return result;
}

template <class T>
Eigen::Quaternion<T> eigen(const Quat<T>& q) {
  return {q.w, q.v.x, q.v.y, q.v.z};
}

inline double determinant(const Mat3& m) { return dot(m[0], cross(m[1], m[2])); }

inline Mat3 inverse(const Mat3& m) {
  return (1.0 / determinant(m)) * transpose(Mat3{cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])});
}

}  // namespace gptraj::detail
