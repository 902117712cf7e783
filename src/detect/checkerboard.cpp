#include "detect/checkerboard.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <numbers>

#include "detect/junction.hpp"

namespace gptraj::detail {
namespace {

constexpr std::size_t kMostSaddles = 2000;
constexpr int kMostSeeds = 25;
/// The window of a junction, in squares.
constexpr double kSquareReach = 0.4;

/// A likely junction, with the directions of its two edges.
struct Saddle {
  Spot pixel;
  double strength;
  std::array<Spot, 2> edges{};
};

/// Sets the edges if a ring about the saddle crosses two straight ones.
bool find_edges(const Grey& image, Saddle& saddle) {
  constexpr int kHalf = 12;
  const auto ray = [](double i) { return std::polar(1.0, i * std::numbers::pi / kHalf); };
  std::array<double, kHalf> ring{};
  double mean = 0.0;
  double odd = 0.0;
  for (int i = 0; i < kHalf; ++i) {
    const double one = image.at(saddle.pixel + 3.5 * ray(i));
    const double other = image.at(saddle.pixel - 3.5 * ray(i));
    ring[i] = one + other;
    mean += ring[i] / kHalf;
    odd += (one - other) * (one - other);
  }
  double even = 0.0;
  std::size_t crossings = 0;
  for (int i = 0; i < kHalf; ++i) {
    const double here = ring[i] - mean;
    const double next = ring[(i + 1) % kHalf] - mean;
    even += here * here;
    if ((here < 0.0) != (next < 0.0)) saddle.edges[crossings++ % 2] = ray(i + here / (here - next));
  }
  return crossings == 2 && odd < 0.4 * even;
}

/// The local minima of the Hessian's determinant that look like junctions, strongest first.
std::vector<Saddle> find_saddles(const Grey& level) {
  const Grey image = level.smoothed().smoothed();
  Grey response(image.width, image.height);
  const int w = image.width;
  for (int y = 2; y + 2 < image.height; ++y) {
    const float* p = image.row(y);
    float* out = response.row(y);
    for (int x = 2; x + 2 < w; ++x) {
      const float xy = p[x + 1 + w] + p[x - 1 - w] - p[x - 1 + w] - p[x + 1 - w];
      out[x] = xy * xy - (p[x + 2] + p[x - 2] - 2 * p[x]) * (p[x + 2 * w] + p[x - 2 * w] - 2 * p[x]);
    }
  }
  const float floor = std::max(1.0F, 0.005F * std::ranges::max(response.values));
  std::vector<Saddle> saddles;
  for (int y = 6; y + 6 < image.height; ++y) {
    for (int x = 6; x + 6 < w; ++x) {
      const float* r = response.row(y) + x;
      bool is_peak = *r > floor;
      for (int i = 0; is_peak && i < 25; ++i) {
        const float other = r[(i / 5 - 2) * w + i % 5 - 2];
        is_peak = i < 12 ? other < *r : other <= *r;
      }
      Saddle saddle{Spot(x, y), *r};
      if (is_peak && find_edges(image, saddle)) saddles.push_back(saddle);
    }
  }
  std::ranges::stable_sort(saddles, std::greater(), &Saddle::strength);
  saddles.resize(std::min(saddles.size(), kMostSaddles));
  return saddles;
}

/// The step to the nearest saddle along an edge, in either direction.
std::optional<Spot> step_along(const std::vector<Saddle>& saddles, Spot from, Spot edge) {
  std::optional<Spot> best;
  for (const Saddle& other : saddles) {
    const Spot step = other.pixel - from;
    const double length = std::abs(step);
    if (length > 4.0 && std::abs(wedge(edge, step)) < 0.25 * length && (!best || length < std::abs(*best)))
      best = step;
  }
  return best;
}

/// Junctions at whole-numbered places, whose colours alternate.
class Lattice {
 public:
  Lattice(const Grey& smooth, Spot origin, Spot x, Spot y, int most) : smooth_(smooth), most_(most) {
    // In an image y points down, so the target's front shows its axes mirrored.
    if (wedge(x, y) > 0.0) std::swap(x, y);
    for (const Spot place : {Spot(0, 0), Spot(1, 0), Spot(0, 1), Spot(1, 1)}) {
      const Spot guess = place == Spot(1, 1) ? matches_[1].pixel + matches_[2].pixel - matches_[0].pixel
                                             : origin + place.real() * x + place.imag() * y;
      if (!add(place, find_junction(smooth, guess, kSquareReach * x, kSquareReach * y))) return;
    }
    grow();
  }

  [[nodiscard]] const std::vector<Match>& matches() const { return matches_; }

  /// Empty unless it has the board's size, and few corners are missing.
  [[nodiscard]] std::vector<Corner> as_board(const Pattern& pattern) const {
    std::vector<Corner> best;
    double best_merit = -HUGE_VAL;
    if (10 * std::ssize(matches_) < 9 * pattern.rows * pattern.columns) return best;
    for (const Spot turn : {Spot(1, 0), Spot(0, 1), Spot(-1, 0), Spot(0, -1)}) {
      Spot low(HUGE_VAL, HUGE_VAL);
      Spot high = -low;
      for (const Match& match : matches_) {
        const Spot p = turn * match.target;
        low = {std::min(low.real(), p.real()), std::min(low.imag(), p.imag())};
        high = {std::max(high.real(), p.real()), std::max(high.imag(), p.imag())};
      }
      if (high - low != Spot(pattern.columns - 1, pattern.rows - 1)) continue;
      // The first square is black. Where that leaves a choice, x points most nearly to the right.
      const bool is_black = (first_contrast_ < 0.0) == (is_even(low) == (turn.imag() == 0.0));
      const Spot x = turn.real() * (matches_[1].pixel - matches_[0].pixel) -
                     turn.imag() * (matches_[2].pixel - matches_[0].pixel);
      const double merit = x.real() / std::abs(x) + (is_black ? 4.0 : 0.0);
      if (merit < best_merit) continue;
      best_merit = merit;
      best.clear();
      for (const Match& match : matches_) {
        const Spot p = turn * match.target - low;
        best.push_back({static_cast<int>(p.real() + pattern.columns * p.imag()),
                        {match.pixel.real(), match.pixel.imag()}});
      }
    }
    std::ranges::sort(best, {}, &Corner::id);
    return best;
  }

 private:
  static bool is_even(Spot place) { return static_cast<int>(place.real() + place.imag()) % 2 == 0; }

  bool add(Spot place, const std::optional<Junction>& junction) {
    if (!junction) return false;
    if (matches_.empty()) first_contrast_ = junction->contrast;
    if ((is_even(place) ? 1.0 : -1.0) * junction->contrast / first_contrast_ < 0.2) return false;
    matches_.push_back({place, junction->pixel});
    tries_[{place.real(), place.imag()}] = 4;
    return true;
  }

  void grow() {
    // NOLINTNEXTLINE(modernize-loop-convert): the list grows on the way.
    for (std::size_t i = 0; i < matches_.size() && std::ssize(matches_) <= most_; ++i) {
      for (const Spot step : {Spot(1, 0), Spot(0, 1), Spot(-1, 0), Spot(0, -1)}) {
        const Spot place = matches_[i].target + step;
        if (++tries_[{place.real(), place.imag()}] > 4) continue;
        if (const auto view = LocalView::near(place, matches_, 10))
          add(place, find_junction(smooth_, *view, place, kSquareReach));
      }
    }
  }

  const Grey& smooth_;
  int most_;
  double first_contrast_ = 0.0;
  std::vector<Match> matches_;
  std::map<std::pair<double, double>, int> tries_;
};

}  // namespace

std::vector<Corner> find_checkerboard(const Pattern& pattern, const Pyramid& images, const Grey& smooth) {
  for (const int level : images.search_order()) {
    const std::vector<Saddle> saddles = find_saddles(images.levels[level]);
    const double scale = Pyramid::scale(level);
    std::vector<Match> explored;
    int seeds = 0;
    for (const Saddle& seed : saddles) {
      const Spot origin = Pyramid::to_full(seed.pixel, level);
      if (std::ranges::any_of(explored,
                              [&](const Match& m) { return std::abs(m.pixel - origin) < 3.0 * scale; }))
        continue;
      if (++seeds > kMostSeeds) break;
      const std::optional<Spot> x = step_along(saddles, seed.pixel, seed.edges[0]);
      const std::optional<Spot> y = step_along(saddles, seed.pixel, seed.edges[1]);
      if (!x || !y) continue;
      const Lattice lattice(smooth, origin, scale * *x, scale * *y, pattern.rows * pattern.columns);
      if (std::vector<Corner> corners = lattice.as_board(pattern); !corners.empty()) return corners;
      if (lattice.matches().size() > 6)
        explored.insert(explored.end(), lattice.matches().begin(), lattice.matches().end());
    }
  }
  return {};
}

}  // namespace gptraj::detail
