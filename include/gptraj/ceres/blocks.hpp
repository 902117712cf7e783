#pragma once

#include <ceres/manifold.h>

#include <array>

#include "gptraj/sensors/detail/manifold.hpp"
#include "gptraj/trajectory/state.hpp"

// Values as Ceres's parameter blocks: a quaternion (x, y, z, w) if they rotate, then plain numbers.
// A knot is q, ω, α, p, v, a. A pose is q, p, as in Sophus.

namespace gptraj {

namespace detail {

template <>
struct Manifold<State> {
  static constexpr Shape kShape{true, 15};
  static void write(const State& state, double* data) {
    data = std::copy_n(state.rotation.coeffs().data(), 4, data);
    for (const auto* part : {&state.angular_velocity, &state.angular_acceleration, &state.position,
                             &state.velocity, &state.acceleration})
      data = std::copy_n(part->data(), 3, data);
  }
  static State read(const double* data) {
    const auto part = [data](int at) { return Eigen::Vector3d(data + at); };
    return {Eigen::Quaterniond(data), part(4), part(7), part(10), part(13), part(16)};
  }
};

/// Turns one row of a derivative by a block's tangent into that by its numbers.
inline void to_ambient(Shape shape, const double* value, const double* tangent, double* ambient) {
  if (shape.rotates) {
    const Quat<double> row = Quat<double>{value[3], load(value)} * Quat<double>{0.0, 2.0 * load(tangent)};
    store(row.v, ambient);
    ambient[3] = row.w;
  }
  std::copy_n(tangent + shape.freedom() - shape.linear, shape.linear, ambient + shape.size() - shape.linear);
}

}  // namespace detail

/// The manifold of a State, a Pose or an Eigen::Quaterniond. The rotation changes on the right.
template <class Value>
class CeresManifold final : public ceres::Manifold {
  static constexpr detail::Shape kShape = detail::Manifold<Value>::kShape;
  static constexpr int kSize = kShape.size();
  static constexpr int kFreedom = kShape.freedom();

 public:
  [[nodiscard]] int AmbientSize() const override { return kSize; }
  [[nodiscard]] int TangentSize() const override { return kFreedom; }

  bool Plus(const double* x, const double* delta, double* result) const override {
    std::copy_n(x, kSize, result);
    kShape.add(result, delta);
    return true;
  }

  bool Minus(const double* y, const double* x, double* result) const override {
    kShape.subtract(y, x, result);
    return true;
  }

  bool MinusJacobian(const double* x, double* jacobian) const override {
    for (std::ptrdiff_t i = 0; i < kFreedom; ++i) {
      std::array<double, kFreedom> unit{};
      unit[i] = 1.0;
      to_ambient(kShape, x, unit.data(), jacobian + i * kSize);
    }
    return true;
  }

  bool PlusJacobian(const double* x, double* jacobian) const override {
    std::array<double, std::size_t{kFreedom} * kSize> minus;
    MinusJacobian(x, minus.data());
    // Its transpose, but a quaternion moves by half the angle where the other doubles it.
    for (int i = 0; i < kFreedom * kSize; ++i)
      jacobian[i] =
          (kShape.rotates && i % kFreedom < 3 ? 0.25 : 1.0) * minus[i % kFreedom * kSize + i / kFreedom];
    return true;
  }
};

/// The storage of one parameter block: of a State, or of any type that a model's parameter may have.
template <class Value>
class CeresBlock {
 public:
  explicit CeresBlock(const Value& initial) { detail::Manifold<Value>::write(initial, numbers_.data()); }

  [[nodiscard]] Value value() const { return detail::Manifold<Value>::read(numbers_.data()); }
  [[nodiscard]] double* data() { return numbers_.data(); }

 private:
  std::array<double, detail::Manifold<Value>::kShape.size()> numbers_{};
};

}  // namespace gptraj
