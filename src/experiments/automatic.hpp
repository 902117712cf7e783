#pragma once

#include "gptraj/trajectory/interval.hpp"

namespace gptraj::experiments {

/// What Interval::at gives, by forward automatic differentiation of the same closed forms.
KnotJacobian automatic_jacobian(const MotionModel& model, const State& a, const State& b, double duration,
                                double tau);

}  // namespace gptraj::experiments
