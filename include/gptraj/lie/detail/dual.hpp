#pragma once

#include "gptraj/lie/detail/small.hpp"
#include "gptraj/lie/jet.hpp"

// SE(3) is SO(3) over dual numbers: a twist (ω, ν) is the vector ω + εν with ε² = 0, and a dual matrix
// M + εN acts on it as [[M, 0], [N, M]].

namespace gptraj::detail {

using Dual = Jet<1>;

inline Dual make_dual(double real, double dual) {
  Dual result(real);
  result.slope[0] = dual;
  return result;
}

inline Vec<Dual> make_dual(const Vec3& real, const Vec3& dual) {
  return {make_dual(real.x, dual.x), make_dual(real.y, dual.y), make_dual(real.z, dual.z)};
}

inline Mat<Dual> make_dual(const Mat3& real, const Mat3& dual) {
  return {make_dual(real[0], dual[0]), make_dual(real[1], dual[1]), make_dual(real[2], dual[2])};
}

inline Vec3 real_part(const Vec<Dual>& v) { return {v.x.value, v.y.value, v.z.value}; }
inline Vec3 dual_part(const Vec<Dual>& v) { return {v.x.slope[0], v.y.slope[0], v.z.slope[0]}; }
inline Mat3 real_part(const Mat<Dual>& m) { return {real_part(m[0]), real_part(m[1]), real_part(m[2])}; }
inline Mat3 dual_part(const Mat<Dual>& m) { return {dual_part(m[0]), dual_part(m[1]), dual_part(m[2])}; }

}  // namespace gptraj::detail
