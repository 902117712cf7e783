#pragma once

#include <Eigen/Core>

#include "gptraj/lie/jet.hpp"

// SE(3) is SO(3) over dual numbers: a twist (ω, ν) is the vector ω + εν with ε² = 0, and a dual matrix
// M + εN acts on it as [[M, 0], [N, M]].

namespace gptraj::detail {

using Dual = Jet<1>;

template <class Real, class Epsilon>
auto make_dual(const Eigen::MatrixBase<Real>& real, const Eigen::MatrixBase<Epsilon>& epsilon) {
  return real
      .binaryExpr(epsilon,
                  [](double value, double slope) {
                    Dual dual(value);
                    dual.slope[0] = slope;
                    return dual;
                  })
      .eval();
}

template <class Derived>
auto real_part(const Eigen::MatrixBase<Derived>& dual) {
  return dual.unaryExpr([](const Dual& x) { return x.value; }).eval();
}

template <class Derived>
auto dual_part(const Eigen::MatrixBase<Derived>& dual) {
  return dual.unaryExpr([](const Dual& x) { return x.slope[0]; }).eval();
}

inline Eigen::Matrix<double, 6, 6> expand(const Eigen::Matrix3<Dual>& dual) {
  Eigen::Matrix<double, 6, 6> result;
  result << real_part(dual), Eigen::Matrix3d::Zero(), dual_part(dual), real_part(dual);
  return result;
}

}  // namespace gptraj::detail
