#pragma once

#include <array>
#include <cmath>
#include <type_traits>

// Every scalar in the SO(3) formulas is a Stumpff function c_n(s) = Σ (−s)ᵏ / (2k + n)! of s = θ·θ, or a
// derivative of one. They are smooth through zero, where their trigonometric forms lose every digit.

namespace gptraj::detail {

inline constexpr std::array<double, 48> kInverseFactorials = [] {
  std::array<double, 48> table{1.0};
  for (std::size_t n = 1; n < table.size(); ++n) table[n] = table[n - 1] / static_cast<double>(n);
  return table;
}();

template <int N, int Terms>
double stumpff_series(double s) {
  // Two interleaved Horner chains halve the latency.
  double even = kInverseFactorials[N + 2 * (Terms - 2)];
  double odd = kInverseFactorials[N + 2 * (Terms - 1)];
  for (int k = Terms - 4; k >= 0; k -= 2) {
    even = even * (s * s) + kInverseFactorials[N + 2 * k];
    odd = odd * (s * s) + kInverseFactorials[N + 2 * k + 2];
  }
  return even - s * odd;
}

/// c_0(s) to c_Top(s), to rounding, by c_n = 1/n! − s c_(n+2) run in its stable direction.
template <int Top>
std::array<double, Top + 1> stumpff(double s) {
  std::array<double, Top + 1> c;
  if (s > 16.0) {
    const double angle = std::sqrt(s);
    c[0] = std::cos(angle);
    c[1] = std::sin(angle) / angle;
    for (int n = 2; n <= Top; ++n) c[n] = (kInverseFactorials[n - 2] - c[n - 2]) / s;
    return c;
  }
  const bool small = s < 0.25;
  c[Top] = small ? stumpff_series<Top, 8>(s) : stumpff_series<Top, 18>(s);
  c[Top - 1] = small ? stumpff_series<Top - 1, 8>(s) : stumpff_series<Top - 1, 18>(s);
  for (int n = Top - 2; n >= 0; --n) c[n] = kInverseFactorials[n] - s * c[n + 2];
  return c;
}

/// `result[d][i]` is the d-th derivative of c_(First + i) at s, for d up to Order. T is double or a Jet.
template <int First, int Order, class T>
std::array<std::array<T, 2>, Order + 1> stumpff_pair(const T& s) {
  std::array<std::array<T, 2>, Order + 1> result;
  if constexpr (std::is_same_v<T, double>) {
    constexpr int kTop = First + 1 + 2 * Order;
    auto c = stumpff<kTop>(s);
    for (int d = 0; d <= Order; ++d) {
      result[d] = {c[First], c[First + 1]};
      for (int n = First; n <= kTop - 2 * (d + 1); ++n) c[n] = 0.5 * (n * c[n + 2] - c[n + 1]);
    }
  } else {
    const auto real = stumpff_pair<First, Order + 1>(s.value);
    for (int d = 0; d <= Order; ++d) {
      result[d] = {s.chain(real[d][0], real[d + 1][0]), s.chain(real[d][1], real[d + 1][1])};
    }
  }
  return result;
}

}  // namespace gptraj::detail
