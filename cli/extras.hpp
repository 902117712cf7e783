#pragma once

#include <string>
#include <utility>
#include <vector>

#include "options.hpp"

namespace gptraj::cli {

/// Adds `--estimate NAME,...`, whose names each switch on a flag.
void declare_extras(Options& options, const std::vector<std::pair<std::string, bool*>>& extras);

}  // namespace gptraj::cli
