#pragma once

#include <span>

#include "solver/layout.hpp"

// Each function returns a cost and, unless `system` is empty, adds to the lower triangle of a stage's matrix.

namespace gptraj::detail {

/// The motion priors and the random walks over one stage's interval.
double add_process_priors(const Layout& layout, const Point& point, std::size_t stage,
                          std::span<const Segment> segments, View system);

/// The priors on parameters, which belong to the first stage.
double add_parameter_priors(const Layout& layout, const Point& point, View system);

/// Levenberg-Marquardt's damping, on a stage that holds only its measurements so far.
void add_damping(const Layout& layout, std::size_t stage, double damping, View system);

}  // namespace gptraj::detail
