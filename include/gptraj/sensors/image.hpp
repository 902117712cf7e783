#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "gptraj/time.hpp"

namespace gptraj {

/// A grey image. White is 65535 in every source, so 8-bit values are multiplied by 257.
struct Image {
  Time time{};
  int width = 0;
  int height = 0;
  std::vector<std::uint16_t> pixels;  ///< Row by row from the top left, without padding.

  /// The pixel in column `x` of row `y`, which must lie in the image.
  [[nodiscard]] std::uint16_t at(int x, int y) const {
    return pixels[static_cast<std::size_t>(y) * static_cast<std::size_t>(width) +
                  static_cast<std::size_t>(x)];
  }
};

}  // namespace gptraj
