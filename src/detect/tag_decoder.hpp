#pragma once

#include <apriltag/apriltag.h>

#include <array>
#include <memory>
#include <vector>

#include "detect/grey.hpp"

namespace gptraj::detail {

struct DecodedTag {
  int id;
  std::array<Spot, 4> corners;  ///< Rough, in the order of Pattern::points.
};

/// libapriltag, set up for tags with a border of two cells.
class TagDecoder {
 public:
  /// Knows the first `tags` codes.
  explicit TagDecoder(int tags);

  /// With `erode`, black shrinks by a pixel first. That parts the tags from the squares that touch them.
  std::vector<DecodedTag> decode(const Grey& image, bool erode);

 private:
  std::unique_ptr<apriltag_family_t, void (*)(apriltag_family_t*)> family_;
  std::unique_ptr<apriltag_detector_t, void (*)(apriltag_detector_t*)> detector_;
};

}  // namespace gptraj::detail
