#pragma once

#include "gptraj/trajectory/detail/segment.hpp"

namespace gptraj {

/// The state that the motion model expects `dt` seconds after `state`, or before it for negative `dt`.
inline State propagate(const MotionModel& model, const State& state, double dt) {
  return detail::Segment(model, state).at(dt);
}

namespace detail {

/// Turns a matrix from propagation_jacobian into one between StateVector's coordinates.
inline SegmentJacobian world_propagation_jacobian(const Segment& segment, double tau) {
  const Local local = segment.local<2>(tau, segment.weights<3>(tau));
  SegmentJacobian jacobian = propagation_jacobian(segment, tau, local, Eigen::Matrix3d::Identity());
  if (segment.representation == Representation::kSE3) {
    BodyFrame(segment.state(local)).rows_to_world(jacobian);
    BodyFrame(segment.origin).columns_to_world(jacobian.leftCols<18>());
  }
  return jacobian;
}

/// map · covariance · mapᵀ, exactly symmetric.
inline StateMatrix transform_covariance(const StateMatrix& map, const StateMatrix& covariance) {
  const StateMatrix product = (map * covariance).eval() * map.transpose();
  return 0.5 * (product + product.transpose());
}

/// What jerk with this covariance over time adds to the covariance of a state, through `by_local`.
inline StateMatrix jerk_covariance(const MotionModel& model, const StateMatrix& by_local,
                                   const Eigen::Matrix3d& over_time) {
  return transform_covariance(by_local,
                              kronecker(over_time, model.rotation_jerk_psd, model.translation_jerk_psd));
}

}  // namespace detail

/// The covariance of propagate(model, state, dt), given that of `state`. If asked, it also gives the
/// derivative of the propagated state by `state`.
inline StateMatrix propagate_covariance(const MotionModel& model, const State& state,
                                        const StateMatrix& covariance, double dt,
                                        StateMatrix* transition = nullptr) {
  const detail::SegmentJacobian jacobian = detail::world_propagation_jacobian({model, state}, dt);
  if (transition != nullptr) *transition = jacobian.leftCols<18>();
  return detail::transform_covariance(jacobian.leftCols<18>(), covariance) +
         detail::jerk_covariance(model, jacobian.rightCols<18>(), process_covariance<3>(dt));
}

}  // namespace gptraj
