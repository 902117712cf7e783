#pragma once

#include "gptraj/trajectory/detail/segment.hpp"

namespace gptraj::detail {

/// One instant of a segment, for a model that reads the state up to derivative Order. It takes gradients by
/// that state back to the segment's knot and innovation, without forming the Jacobian between them.
template <int Order>
class Probe {
 public:
  void locate(const Segment& segment, double tau, State& state) {
    segment_ = &segment;
    tau_ = tau;
    psi_ = segment.weights<Order>(tau);
    local_ = segment.local<Order>(tau, psi_);
    to_global<Order>(segment.representation, segment.kinematics, segment.origin, local_, state);
  }

  /// Prepares pull_back at the located instant, and with `timed` also its derivative by time.
  void differentiate(const State& state, bool timed) {
    if (segment_->representation == Representation::kSE3) {
      se3_.set(group_part<Dual>(local_), segment_->kinematics);
      frame_ = BodyFrame(state);
    } else {
      so3_.set(local_.rotation, segment_->kinematics);
    }
    if (!timed) return;
    const Local full = segment_->local(tau_, segment_->weights(tau_));
    const double dt = segment_->duration;
    const Vec3 jerk = dt == 0.0 || tau_ < 0.0 ? Vec3{} : innovation_weights<3>(tau_ / dt, dt);
    rate_ = {{full.rotation[1], full.rotation[2], segment_->innovation.rotation * jerk},
             {full.translation[1], full.translation[2], segment_->innovation.translation * jerk}};
  }

  /// From a gradient by the state, writes the 18 entries by y and the 18 by e. With `by_time`, it adds to
  /// that the derivative by the instant.
  void pull_back(Local gradient, double* by_knot, double* by_innovation, double* by_time) const {
    Vec3 by_turn;
    Vec3 by_move = gradient.translation[0];
    if (segment_->representation == Representation::kSE3) {
      gradient = frame_.template gradient_to_body<Order>(gradient);
      // A row times [[M, 0], [N, M]] is a dual product with the row's halves exchanged.
      Mat<Dual> dual = make_dual(gradient.translation, gradient.rotation);
      const Vec<Dual> by_origin = se3_.pull_back(dual);
      gradient = {dual_part(dual), real_part(dual)};
      by_turn = dual_part(by_origin);
      by_move = real_part(by_origin);
    } else {
      by_turn = so3_.pull_back(gradient.rotation);
    }
    spread(by_turn, gradient.rotation, by_knot, by_innovation);
    spread(by_move, gradient.translation, by_knot + 9, by_innovation + 9);
    for (int d = 0; by_time != nullptr && d <= Order; ++d) {
      *by_time +=
          dot(gradient.rotation[d], rate_.rotation[d]) + dot(gradient.translation[d], rate_.translation[d]);
    }
  }

 private:
  template <class T>
  struct Group {
    RateJacobian<T> rates;
    Mat<T> origin;

    void set(const Mat<T>& local, Kinematics kinematics) {
      rates = rate_jacobian<Order>(local, kinematics);
      origin = inverse_adjoint(local[0]);
    }

    /// Turns a gradient by body rates into one by local coordinates, and returns that by the chart's origin.
    Vec<T> pull_back(Mat<T>& g) const {
      const Vec<T> by_origin = g[0] * origin;
      g[0] = g[0] * rates.diagonal;
      if constexpr (Order > 0) {
        g[0] = g[0] + g[1] * rates.rate_by_angle;
        g[1] = g[1] * rates.diagonal;
      }
      if constexpr (Order > 1) {
        g[0] = g[0] + g[2] * rates.acceleration_by_angle;
        g[1] = g[1] + g[2] * rates.acceleration_by_rate;
        g[2] = g[2] * rates.diagonal;
      }
      return by_origin;
    }
  };

  /// Applies F(τ) and Ψ(τ) to the rotational or the translational half.
  void spread(const Vec3& by_origin, const Mat3& g, double* knot_entries, double* innovation_entries) const {
    Mat3 by_knot{by_origin, tau_ * g[0], (0.5 * tau_ * tau_) * g[0]};
    Mat3 by_innovation = outer(g[0], psi_[0]);
    if constexpr (Order > 0) {
      by_knot[1] = by_knot[1] + g[1];
      by_knot[2] = by_knot[2] + tau_ * g[1];
      by_innovation = by_innovation + outer(g[1], psi_[1]);
    }
    if constexpr (Order > 1) {
      by_knot[2] = by_knot[2] + g[2];
      by_innovation = by_innovation + outer(g[2], psi_[2]);
    }
    store(by_knot, knot_entries, 3);
    store(by_innovation, innovation_entries, 3);
  }

  const Segment* segment_ = nullptr;
  double tau_ = 0.0;
  Mat3 psi_;
  Local local_;
  Local rate_;
  Group<double> so3_;
  Group<Dual> se3_;
  BodyFrame frame_;
};

}  // namespace gptraj::detail
