#pragma once

#include <span>

#include "solver/layout.hpp"

// Each function returns a cost and, unless `system` is empty, adds to the lower triangle of a stage's matrix.

namespace gptraj::detail {

/// Calls visit(parameter, component, information) for each step that a random walk takes over a stage.
template <class Visit>
void for_each_drift(const Layout& layout, std::size_t stage, const Visit& visit) {
  for (std::size_t p = 0; layout.drifts > 0 && p < layout.parameters.size(); ++p) {
    if (layout.parameters[p].drift < 0) continue;
    const ParameterData& parameter = layout.problem.parameters[p];
    const double information = 1.0 / (parameter.random_walk * parameter.random_walk * layout.duration(stage));
    for (int i = 0; i < parameter.shape.size(); ++i) visit(p, i, information);
  }
}

/// The motion priors and the random walks over one stage's interval.
double add_process_priors(const Layout& layout, const Point& point, std::size_t stage,
                          std::span<const Segment> segments, View system);

/// The priors on parameters, which belong to the first stage.
double add_parameter_priors(const Layout& layout, const Point& point, View system);

/// Levenberg-Marquardt's damping, on a stage that holds only its measurements so far.
void add_damping(const Layout& layout, std::size_t stage, double damping, View system);

}  // namespace gptraj::detail
