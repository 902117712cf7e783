#include "detect/grey.hpp"

#include <algorithm>

namespace gptraj::detail {

Grey Grey::smoothed(float side) const {
  Grey result(width, height);
  const float middle = 1.0F - 2.0F * side;
  std::vector<float> line(width + 2);
  for (int y = 0; y < height; ++y) {
    const float* above = row(std::max(y - 1, 0));
    const float* here = row(y);
    const float* below = row(std::min(y + 1, height - 1));
    for (int x = 0; x < width; ++x) line[x + 1] = side * (above[x] + below[x]) + middle * here[x];
    line.front() = line[1];
    line.back() = line[width];
    float* out = result.row(y);
    for (int x = 0; x < width; ++x) out[x] = side * (line[x] + line[x + 2]) + middle * line[x + 1];
  }
  return result;
}

Grey Grey::halved() const {
  Grey result(width / 2, height / 2);
  for (int y = 0; y < result.height; ++y) {
    const float* top = row(2 * y);
    const float* bottom = row(2 * y + 1);
    float* out = result.row(y);
    for (int x = 0; x < result.width; ++x)
      out[x] = 0.25F * (top[2 * x] + top[2 * x + 1] + bottom[2 * x] + bottom[2 * x + 1]);
  }
  return result;
}

Pyramid::Pyramid(Grey image) {
  levels.push_back(std::move(image));
  while (std::min(levels.back().width, levels.back().height) >= 400) levels.push_back(levels.back().halved());
}

std::vector<int> Pyramid::search_order() const {
  constexpr std::size_t kQuick = 700'000;
  const auto count = static_cast<int>(levels.size());
  int first = 0;
  while (first + 1 < count && levels[first].values.size() > kQuick) ++first;
  std::vector<int> order;
  for (int level = first; level < count; ++level) order.push_back(level);
  for (int level = first - 1; level >= 0; --level) order.push_back(level);
  return order;
}

}  // namespace gptraj::detail
