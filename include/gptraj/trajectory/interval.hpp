#pragma once

#include <Eigen/Core>
#include <variant>

#include "gptraj/trajectory/detail/segment.hpp"

namespace gptraj {

/// A derivative by two knots: the 18 columns of the earlier, then those of the later, as in StateVector.
using KnotJacobian = Eigen::Matrix<double, 18, 36>;

/// The motion between two knots. It holds what all queries between them share, so each is cheap.
/// The knots must be less than half a turn apart.
class Interval {
 public:
  /// `duration` is in seconds and positive.
  Interval(const MotionModel& model, const State& a, const State& b, double duration)
      : model_(model), segment_(model, a, b, duration), b_(b) {
    const detail::Local end = segment_.local<2>(duration, Eigen::Matrix3d::Identity());
    if (model.representation == Representation::kSE3) {
      end_.emplace<End<detail::Dual>>(end, model.kinematics);
    } else {
      end_.emplace<End<double>>(end, model.kinematics);
    }
  }

  /// The state `tau` seconds after the earlier knot, and its derivative by the knots if asked.
  State at(double tau, KnotJacobian* jacobian = nullptr) const {
    const Eigen::Matrix3d psi = segment_.weights<3>(tau);
    const detail::Local local = segment_.local<2>(tau, psi);
    State state = segment_.state(local);
    if (jacobian == nullptr) return state;

    const Eigen::Matrix3d lambda = transition_matrix<3>(tau) - psi * transition_matrix<3>(segment_.duration);
    std::visit(
        [&]<class T>(const End<T>& end) {
          const Eigen::Matrix3<T> group = detail::group_part<T>(local);
          const auto rates = detail::rate_jacobian<2>(group, model_.kinematics);
          chain(end, rates, detail::origin_jacobian<T>(group.col(0)), lambda, psi, *jacobian);
        },
        end_);
    if (model_.representation == Representation::kSE3) detail::BodyFrame(state).rows_to_world(*jacobian);
    return state;
  }

  /// The motion prior's residual γ_b − F γ_a, ordered as StateVector, and its derivative if asked.
  StateVector prior_residual(KnotJacobian* jacobian = nullptr) const {
    if (jacobian != nullptr) {
      std::visit(
          [&]<class T>(const End<T>& end) {
            const Eigen::Matrix3<T> zero = Eigen::Matrix3<T>::Zero();
            chain<T>(end, {Eigen::Matrix3<T>::Identity(), zero, zero, zero}, zero,
                     -transition_matrix<3>(segment_.duration), Eigen::Matrix3d::Identity(), *jacobian);
          },
          end_);
    }
    return segment_.innovation.reshaped();
  }

  /// The inverse of that residual's covariance.
  [[nodiscard]] StateMatrix prior_information() const {
    return detail::kronecker(detail::process_information(segment_.duration),
                             model_.rotation_jerk_psd.inverse(), model_.translation_jerk_psd.inverse());
  }

 private:
  /// How the later knot's local coordinates depend on the two knots.
  template <class T>
  struct End {
    End() {}  // NOLINT(modernize-use-equals-default): a defaulted one is not yet known to the variant below
    End(const detail::Local& local, Kinematics kinematics) {
      const Eigen::Matrix3<T> group = detail::group_part<T>(local);
      by_knot = detail::inverse<T>(detail::rate_jacobian<2>(group, kinematics), group.col(0));
      origin = detail::origin_jacobian<T>(group.col(0));
    }

    detail::RateJacobian<T> by_knot;
    Eigen::Matrix3<T> origin;
  };

  /// Differentiates f(Λ γ_a + Ψ γ_b), given f's derivatives by its argument and by the chart's origin.
  template <class T>
  void chain(const End<T>& end, const detail::RateJacobian<T>& by_local, const Eigen::Matrix3<T>& by_origin,
             const Eigen::Matrix3d& lambda, const Eigen::Matrix3d& psi, KnotJacobian& jacobian) const {
    detail::Blocks<T> by_a = detail::weigh(by_local, lambda);
    detail::Blocks<T> by_b = detail::weigh(by_local, psi);
    for (int i = 0; i < 3; ++i) {
      auto& [angle, rate, acceleration] = by_b[i];
      angle = (angle * end.by_knot.diagonal + rate * end.by_knot.rate_by_angle +
               acceleration * end.by_knot.acceleration_by_angle)
                  .eval();
      rate = (rate * end.by_knot.diagonal + acceleration * end.by_knot.acceleration_by_rate).eval();
      acceleration = (acceleration * end.by_knot.diagonal).eval();
      by_a[i][0] = -angle * end.origin;
    }
    by_a[0][0] += by_origin;
    detail::assemble(by_a, lambda, jacobian.leftCols<18>());
    detail::assemble(by_b, psi, jacobian.rightCols<18>());
    if (model_.representation == Representation::kSE3) {
      detail::BodyFrame(segment_.origin).columns_to_world(jacobian.leftCols<18>());
      detail::BodyFrame(b_).columns_to_world(jacobian.rightCols<18>());
    }
  }

  MotionModel model_;
  detail::Segment segment_;
  State b_;
  std::variant<End<double>, End<detail::Dual>> end_;
};

}  // namespace gptraj
