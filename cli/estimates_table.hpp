#pragma once

#include "output.hpp"
#include "report/page.hpp"

namespace gptraj::cli {

/// The estimates of summary.json, each beside its σ and with its unit. Those that were held fixed are left
/// out.
report::Table estimates_table(const Json& estimates);

}  // namespace gptraj::cli
