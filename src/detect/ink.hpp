#pragma once

#include <cstdint>
#include <vector>

#include "gptraj/sensors/pattern.hpp"

namespace gptraj::detail {

/// Where a pattern is black.
class Ink {
 public:
  /// A tag is this many cells across, with a border of two.
  static constexpr int kTagCells = 10;

  explicit Ink(const Pattern& pattern);

  /// At a point of the target's plane, in metres.
  [[nodiscard]] bool is_black(double x, double y) const;
  /// In a cell of a tag, counted from its bottom left.
  [[nodiscard]] bool is_black(int tag, int column, int row) const;

 private:
  Pattern pattern_;
  std::vector<std::uint64_t> white_;  ///< For each tag, a bit for each of its inner 6 x 6 cells.
};

}  // namespace gptraj::detail
