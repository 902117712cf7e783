#pragma once

#include "solver/minimizer.hpp"

namespace gptraj::detail {

/// Estimates the levels that `tuning` names, moving the minimizer's estimate along. It leaves them set in
/// the problem, and the estimate near the optimum for them.
void tune(Minimizer& minimizer, const Tuning& tuning, const SolveOptions& options, SolveSummary& summary);

/// The logarithm of the marginal likelihood by Laplace's approximation, up to a constant that depends only
/// on the measurements' count and the parameters' priors. Damping in the minimizer's factor lowers it.
double log_evidence(const Minimizer& minimizer);

}  // namespace gptraj::detail
