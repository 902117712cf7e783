#pragma once

#include <string>

#include "gptraj/estimators/fit.hpp"
#include "output.hpp"

namespace gptraj::cli {

/// The entries of summary.json that are fit's own.
Json fit_json(const FitResult& result);

/// What was estimated, for people.
std::string fit_text(const FitResult& result, const FitOptions::Extras& estimated);

}  // namespace gptraj::cli
