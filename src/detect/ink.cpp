#include "detect/ink.hpp"

#include <apriltag/tag36h11.h>

#include <cmath>
#include <memory>

namespace gptraj::detail {

Ink::Ink(const Pattern& pattern) : pattern_(pattern) {
  if (pattern.kind != Pattern::Kind::kAprilGrid) return;
  const std::unique_ptr<apriltag_family_t, decltype(&tag36h11_destroy)> family(tag36h11_create(),
                                                                               tag36h11_destroy);
  white_.resize(static_cast<std::size_t>(pattern.rows) * pattern.columns);
  for (std::size_t tag = 0; tag < white_.size(); ++tag) {
    for (std::uint32_t bit = 0; bit < family->nbits; ++bit) {
      // The library counts cells from 1 and from the top left.
      const std::uint32_t cell = (family->bit_x[bit] - 1) + 6 * (6 - family->bit_y[bit]);
      white_[tag] |= ((family->codes[tag] >> (family->nbits - 1 - bit)) & 1U) << cell;
    }
  }
}

bool Ink::is_black(int tag, int column, int row) const {
  if (column < 2 || column > 7 || row < 2 || row > 7) return true;
  return ((white_[tag] >> (column - 2 + 6 * (row - 2))) & 1U) == 0;
}

bool Ink::is_black(double x, double y) const {
  const double pitch = white_.empty() ? 1.0 : 1.0 + pattern_.spacing;
  // Counted from one step before the first corner, so that truncation rounds down.
  const double u = x / (pattern_.width * pitch) + 1.0;
  const double v = y / (pattern_.height * pitch) + 1.0;
  if (!(u >= 0.0 && v >= 0.0 && u < pattern_.columns + 1 && v < pattern_.rows + 1)) return false;
  const auto column = static_cast<int>(u);
  const auto row = static_cast<int>(v);
  if (white_.empty()) return (column + row) % 2 == 0;
  const auto across = static_cast<int>((u - column) * pitch * kTagCells);
  const auto up = static_cast<int>((v - row) * pitch * kTagCells);
  if (across >= kTagCells || up >= kTagCells) return across >= kTagCells && up >= kTagCells;
  return column > 0 && row > 0 && is_black(column - 1 + pattern_.columns * (row - 1), across, up);
}

}  // namespace gptraj::detail
