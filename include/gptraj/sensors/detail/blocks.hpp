#pragma once

#include <Eigen/Core>

#include "gptraj/lie/detail/rotation.hpp"

// What the built-in models need to write their residuals and derivatives on plain 3-vectors.

namespace gptraj::detail {

template <class T>
Vec<T> constant(const Eigen::Vector3d& v) {
  return {T(v[0]), T(v[1]), T(v[2])};
}

template <class T>
Quat<T> constant(const Eigen::Quaterniond& q) {
  return {T(q.w()), {T(q.x()), T(q.y()), T(q.z())}};
}

template <class T>
Eigen::Vector<T, 6> stack(const Vec<T>& top, const Vec<T>& bottom) {
  Eigen::Vector<T, 6> result;
  store(top, result.data());
  store(bottom, result.data() + 3);
  return result;
}

/// Writes a 3 x 3 block at (row, column) of a Jacobian's columns.
template <class Columns>
void put(Columns columns, int row, int column, const Mat3& value) {
  store(value, &columns(row, column), Columns::RowsAtCompileTime);
}

/// Writes three entries of one row.
template <class Columns>
void put(Columns columns, int row, int column, const Vec3& value) {
  columns(row, column) = value.x;
  columns(row, column + 1) = value.y;
  columns(row, column + 2) = value.z;
}

}  // namespace gptraj::detail
