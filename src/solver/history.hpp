#pragma once

#include "solver/stage_pass.hpp"

namespace gptraj::detail {

/// Sums up the first `count` stages in the problem's History, and removes their knots and measurements. The
/// layout no longer has the right stages afterwards. Returns the totals of what went.
Totals marginalize_stages(const Layout& layout, std::size_t count);

/// The cost of the problem's History. Unless `system` is empty, it is added to that first stage's matrix.
double add_history(const Layout& layout, const Point& point, View system);

}  // namespace gptraj::detail
