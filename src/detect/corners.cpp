#include "gptraj/detect/corners.hpp"

#include "detect/april_grid.hpp"
#include "detect/checkerboard.hpp"

namespace gptraj {

struct CornerDetector::Finder {
  Pattern pattern;
  std::optional<detail::AprilGridFinder> grid;
};

CornerDetector::CornerDetector(const Pattern& pattern) : finder_(std::make_unique<Finder>()) {
  pattern.validate();
  finder_->pattern = pattern;
  if (pattern.kind == Pattern::Kind::kAprilGrid) finder_->grid.emplace(pattern);
}

CornerDetector::CornerDetector(CornerDetector&&) noexcept = default;
CornerDetector::~CornerDetector() = default;

std::vector<Corner> CornerDetector::detect(const Image& image) {
  if (image.width < 0 || image.height < 0 ||
      std::ssize(image.pixels) != std::ptrdiff_t{image.width} * image.height)
    throw InputError("an image's pixels must number its width times its height");
  if (std::min(image.width, image.height) < 32) return {};
  const detail::Pyramid images{detail::Grey(image)};
  // Interpolating between pixels is only true to an image that is a little blurred.
  const detail::Grey smooth = images.levels.front().smoothed(0.15F);
  return finder_->grid ? finder_->grid->find(images, smooth)
                       : detail::find_checkerboard(finder_->pattern, images, smooth);
}

}  // namespace gptraj
