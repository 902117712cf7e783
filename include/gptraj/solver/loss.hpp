#pragma once

#include <cmath>

namespace gptraj {

/// Past the loss's scale, an outlier's pull grows on (none), stays (Huber) or fades (Cauchy).
enum class LossKind { kNone, kHuber, kCauchy };

/// How much less a measurement counts as its residual grows.
struct Loss {
  LossKind kind = LossKind::kNone;
  /// The root mean square of a measurement's residuals, in σ, at which it starts to lose weight.
  double scale = 3.0;

  struct Value {
    double cost;    ///< Stands in for the squared norm.
    double weight;  ///< The derivative of `cost` by the squared norm.
  };

  /// The loss of `count` residuals whose squares, in units of σ², sum to `squared_norm`.
  [[nodiscard]] Value operator()(double squared_norm, int count) const {
    const double knee = scale * scale * count;
    if (kind == LossKind::kCauchy) {
      const double growth = 1.0 + squared_norm / knee;
      return {knee * std::log(growth), 1.0 / growth};
    }
    if (kind == LossKind::kHuber && squared_norm > knee) {
      const double weight = std::sqrt(knee / squared_norm);
      return {2.0 * weight * squared_norm - knee, weight};
    }
    return {squared_norm, 1.0};
  }
};

}  // namespace gptraj
