#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <compare>

namespace gptraj {

/// A number with its derivatives along N directions, for forward automatic differentiation.
/// Generic code reaches the functions below as it does those of <cmath>: `using std::sqrt; sqrt(x)`.
template <int N>
struct Jet {
  double value = 0.0;
  std::array<double, N> slope{};

  Jet() = default;
  Jet(double constant) : value(constant) {}  // NOLINT(google-explicit-constructor): literals must mix in

  /// The jet of f(*this), from f and its derivative at `value`.
  [[nodiscard]] Jet chain(double f, double derivative) const {
    Jet result(f);
    for (int i = 0; i < N; ++i) result.slope[i] = derivative * slope[i];
    return result;
  }

  /// The jet of f(*this, other), from f and its two partial derivatives.
  [[nodiscard]] Jet chain(const Jet& other, double f, double by_this, double by_other) const {
    Jet result(f);
    for (int i = 0; i < N; ++i) result.slope[i] = by_this * slope[i] + by_other * other.slope[i];
    return result;
  }

  friend Jet operator+(const Jet& x) { return x; }
  friend Jet operator-(const Jet& x) { return x.chain(-x.value, -1.0); }
  friend Jet operator+(const Jet& x, const Jet& y) { return x.chain(y, x.value + y.value, 1.0, 1.0); }
  friend Jet operator-(const Jet& x, const Jet& y) { return x.chain(y, x.value - y.value, 1.0, -1.0); }
  friend Jet operator*(const Jet& x, const Jet& y) { return x.chain(y, x.value * y.value, y.value, x.value); }
  friend Jet operator*(const Jet& x, double y) { return x.chain(x.value * y, y); }
  friend Jet operator*(double x, const Jet& y) { return y * x; }
  friend Jet operator/(const Jet& x, const Jet& y) {
    const double ratio = x.value / y.value;
    return x.chain(y, ratio, 1.0 / y.value, -ratio / y.value);
  }
  Jet& operator+=(const Jet& other) { return *this = *this + other; }
  Jet& operator-=(const Jet& other) { return *this = *this - other; }
  Jet& operator*=(const Jet& other) { return *this = *this * other; }
  Jet& operator/=(const Jet& other) { return *this = *this / other; }

  /// Comparisons see the value alone.
  friend bool operator==(const Jet& x, const Jet& y) { return x.value == y.value; }
  friend std::partial_ordering operator<=>(const Jet& x, const Jet& y) { return x.value <=> y.value; }

  friend Jet abs(const Jet& x) { return x.value < 0.0 ? -x : x; }
  /// At zero the slope is taken as zero, so that the norm of a zero vector gives no NaN.
  friend Jet sqrt(const Jet& x) {
    const double root = std::sqrt(x.value);
    return x.chain(root, root > 0.0 ? 0.5 / root : 0.0);
  }
  friend Jet exp(const Jet& x) { return x.chain(std::exp(x.value), std::exp(x.value)); }
  friend Jet log(const Jet& x) { return x.chain(std::log(x.value), 1.0 / x.value); }
  friend Jet pow(const Jet& x, double power) {
    return x.chain(std::pow(x.value, power), power * std::pow(x.value, power - 1.0));
  }
  friend Jet sin(const Jet& x) { return x.chain(std::sin(x.value), std::cos(x.value)); }
  friend Jet cos(const Jet& x) { return x.chain(std::cos(x.value), -std::sin(x.value)); }
  friend Jet tan(const Jet& x) { return sin(x) / cos(x); }
  friend Jet tanh(const Jet& x) { return x.chain(std::tanh(x.value), std::pow(std::cosh(x.value), -2)); }
  friend Jet asin(const Jet& x) { return x.chain(std::asin(x.value), 1 / std::sqrt(1 - x.value * x.value)); }
  friend Jet acos(const Jet& x) { return x.chain(std::acos(x.value), -1 / std::sqrt(1 - x.value * x.value)); }
  friend Jet atan(const Jet& x) { return x.chain(std::atan(x.value), 1 / (1 + x.value * x.value)); }
  friend Jet atan2(const Jet& y, const Jet& x) {
    const double radius_squared = x.value * x.value + y.value * y.value;
    return y.chain(x, std::atan2(y.value, x.value), x.value / radius_squared, -y.value / radius_squared);
  }
  friend Jet hypot(const Jet& x, const Jet& y) { return sqrt(x * x + y * y); }
  friend bool isfinite(const Jet& x) { return std::isfinite(x.value); }
};

}  // namespace gptraj

// NOLINTBEGIN(readability-identifier-naming): the names are Eigen's
template <int N>
struct Eigen::NumTraits<gptraj::Jet<N>> : Eigen::NumTraits<double> {
  using Real = gptraj::Jet<N>;
  using NonInteger = gptraj::Jet<N>;
  using Nested = gptraj::Jet<N>;
  enum { RequireInitialization = 1, ReadCost = 1, AddCost = 1, MulCost = 3 };
};

template <int N, class Operation>
struct Eigen::ScalarBinaryOpTraits<gptraj::Jet<N>, double, Operation> {
  using ReturnType = gptraj::Jet<N>;
};

template <int N, class Operation>
struct Eigen::ScalarBinaryOpTraits<double, gptraj::Jet<N>, Operation> {
  using ReturnType = gptraj::Jet<N>;
};
// NOLINTEND(readability-identifier-naming)
