#pragma once

#include <optional>
#include <vector>

#include "detect/grey.hpp"

namespace gptraj::detail {

/// A point of the target and its place in the image.
struct Match {
  Spot target;
  Spot pixel;
};

/// A homography from the target to the image. Over a few squares it also holds for a fisheye lens.
class LocalView {
 public:
  /// From the `count` matches nearest to `centre` on the target. Empty if they lie on a line.
  static std::optional<LocalView> near(Spot centre, std::vector<Match> matches, std::size_t count);

  [[nodiscard]] Spot operator()(Spot target) const;

 private:
  Spot centre_;
  double unit_ = 1.0;
  Spot origin_, along_x_, along_y_, tilt_;
};

/// Where two black and two white squares meet.
struct Junction {
  Spot pixel;
  /// By how much the squares towards +x +y and -x -y are brighter than the other two.
  double contrast;
};

/// The junction near `guess`, as the point about which the image is symmetric. That is free of the bias that
/// blur, bloom and a slanted view give to edges. `x` and `y` span the window, along the target's axes.
std::optional<Junction> find_junction(const Grey& smooth, Spot guess, Spot x, Spot y);

/// The same where `view` expects `target`, with a window that reaches `reach` on the target.
std::optional<Junction> find_junction(const Grey& smooth, const LocalView& view, Spot target, double reach);

}  // namespace gptraj::detail
