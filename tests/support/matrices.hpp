#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

namespace gptraj::test {

/// The largest difference between two matrices, relative to max(1, the largest expected entry). It is
/// infinite where an entry is not a number. Plain loops keep it cheap to compile for each shape.
template <class Actual, class Expected>
double difference(const Actual& actual, const Expected& expected) {
  if (actual.rows() != expected.rows() || actual.cols() != expected.cols()) return INFINITY;
  double largest = 0.0;
  double scale = 1.0;
  for (Eigen::Index j = 0; j < expected.cols(); ++j) {
    for (Eigen::Index i = 0; i < expected.rows(); ++i) {
      const double gap = std::abs(actual(i, j) - expected(i, j));
      if (!std::isfinite(gap)) return INFINITY;
      largest = std::max(largest, gap);
      scale = std::max(scale, std::abs(expected(i, j)));
    }
  }
  return largest / scale;
}

}  // namespace gptraj::test
