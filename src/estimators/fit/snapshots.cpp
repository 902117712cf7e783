#include "estimators/fit/snapshots.hpp"

#include <algorithm>
#include <span>

#include "gptraj/sensors/detail/blocks.hpp"

namespace gptraj::detail {
namespace {

using namespace std::chrono_literals;

struct Placement {
  Rotation rotation = kNoRotation;
  Vec3 position{};
};

/// A scalar measurement of the world position of one point of the body.
struct Clue {
  enum class Kind { kPlane, kRange, kDifference };

  Time time;
  Kind kind;
  int source;  ///< Clues of one source say much the same.
  Vec3 point;
  Vec3 a;  ///< The plane's normal, or an anchor.
  Vec3 b;
  double value;

  /// The residual, and its derivative by the point's world position.
  [[nodiscard]] std::pair<double, Vec3> at(const Vec3& world) const {
    if (kind == Kind::kPlane) return {dot(a, world) + value, a};
    const double to_a = norm(world - a) + 1e-9;
    if (kind == Kind::kRange) return {to_a - value, (1.0 / to_a) * (world - a)};
    const double to_b = norm(world - b) + 1e-9;
    return {to_b - to_a - value, (1.0 / to_b) * (world - b) - (1.0 / to_a) * (world - a)};
  }
};

using Burst = std::span<const Clue>;

std::vector<Clue> gather_clues(const FitData& data, const Survey& found) {
  std::vector<Clue> clues;
  const auto tag = [&](int index) { return found.body_rank == 0 ? Vec3{} : tag_position(data, index); };
  const auto anchor = [&](int index) { return small(data.anchors[index].position); };
  for (const PositionSample& s : data.positions) {
    for (int i = 0; i < 3; ++i)
      clues.push_back({s.time, Clue::Kind::kPlane, -1, {}, scalar_matrix(1.0)[i], {}, -s.position[i]});
  }
  for (const RangeSample& s : data.ranges)
    clues.push_back({s.time, Clue::Kind::kRange, s.anchor, tag(s.tag), anchor(s.anchor), {}, s.range});
  for (const TdoaSample& s : data.tdoa) {
    clues.push_back({s.time, Clue::Kind::kDifference, s.anchor_b, tag(s.tag), anchor(s.anchor_a),
                     anchor(s.anchor_b), s.tdoa});
  }
  const double rate = static_cast<double>(data.planes.size()) / to_seconds(found.last - found.first);
  // An odd stride seldom keeps step with a scan pattern.
  for (std::size_t i = 0; i < data.planes.size();
       i += static_cast<std::size_t>(std::min(rate / 800.0, 1e9)) | 1U) {
    const PlaneSample& s = data.planes[i];
    clues.push_back({s.time, Clue::Kind::kPlane, -1, small(s.point), small(s.normal), {}, s.offset});
  }
  std::stable_sort(clues.begin(), clues.end(), [](const Clue& a, const Clue& b) { return a.time < b.time; });
  return clues;
}

/// Runs of clues that are enough for a pose, and as short as that allows.
std::vector<Burst> split_into_bursts(const std::vector<Clue>& clues, const FitData& data,
                                     const Survey& found) {
  const std::size_t enough =
      !data.planes.empty()
          ? 20
          : (!data.positions.empty() ? 3 : 4 * std::min<std::size_t>(found.tags_in_use.size(), 3));
  const std::size_t sources_needed =
      std::min<std::size_t>(4, found.anchors_in_use.size() - (data.tdoa.empty() ? 0 : 1));
  const Time longest = from_seconds(std::max(0.5, 8.0 * found.step));
  std::vector<Burst> bursts;
  std::vector<int> sources;
  for (std::size_t first = 0, i = 0; i < clues.size(); ++i) {
    if (clues[i].source < 0 || std::find(sources.begin(), sources.end(), clues[i].source) == sources.end())
      sources.push_back(clues[i].source);
    const bool last = i + 1 == clues.size();
    const Time span = clues[last ? i : i + 1].time - clues[first].time;
    const bool complete = i + 1 - first >= enough && sources.size() >= sources_needed;
    const bool alone = data.ranges.empty() && data.tdoa.empty() && data.planes.empty();
    if (!last && span <= longest &&
        !(complete && clues[i + 1].time > clues[i].time && (span > 45ms || alone)))
      continue;
    if (complete || (last && bursts.empty())) bursts.emplace_back(&clues[first], i + 1 - first);
    first = i + 1;
    sources.clear();
  }
  return bursts;
}

double robust_cost(Burst burst, const Placement& at, double scale) {
  double cost = 0.0;
  for (const Clue& clue : burst)
    cost += std::log1p(std::pow(clue.at(at.position + at.rotation * clue.point).first / (2.0 * scale), 2));
  return 2.0 * cost;
}

double typical_residual(Burst burst, const Placement& at) {
  std::vector<double> sizes;
  for (const Clue& clue : burst)
    sizes.push_back(std::abs(clue.at(at.position + at.rotation * clue.point).first));
  return median(std::move(sizes));
}

/// The mean residual, each counted up to a metre. Unlike the median, it shows a pose that fits only most
/// clues, such as one mirrored in the two nearest walls.
double misfit(Burst burst, const Placement& at) {
  double sum = 0.0;
  for (const Clue& clue : burst)
    sum += std::min(1.0, std::abs(clue.at(at.position + at.rotation * clue.point).first));
  return sum / static_cast<double>(burst.size());
}

/// Robust Gauss-Newton from `start`, with a slight pull back to it that settles what the burst leaves open.
Placement settle(Burst burst, const Placement& start, bool turns, double reach, int iterations) {
  Placement at = start;
  for (int iteration = 0; iteration < iterations; ++iteration) {
    const double scale = std::max(0.03, 2.0 * typical_residual(burst, at));
    SmallLeastSquares equations(6);
    for (const Clue& clue : burst) {
      const auto [residual, slope] = clue.at(at.position + at.rotation * clue.point);
      const double weight = 1.0 / std::hypot(scale, residual);
      double* row = equations.add_row();
      store(weight * cross(clue.point, conjugate(at.rotation) * slope), row);
      store(weight * slope, row + 3);
      row[6] = weight * residual;
    }
    const auto moved = stack(turn(start.rotation, at.rotation), at.position - start.position);
    for (int i = 0; i < 6; ++i) {
      const double weight = i >= 3 ? 1.0 / (reach * (2.0 + 10.0 * scale)) : (turns ? 2.0 / reach : 1e3);
      double* row = equations.add_row();
      row[i] = weight;
      row[6] = weight * moved[i];
    }
    if (!equations.solve()) break;
    const Vec3 turned = load(equations.solution());
    const Vec3 shift = load(equations.solution() + 3);
    if (turns) at.rotation = at.rotation * rotation_exp(std::min(1.0, 0.7 / (norm(turned) + 1e-12)) * turned);
    at.position = at.position + shift;
    if (norm(turned) < 0.01 && norm(shift) < 0.1 * scale) break;
  }
  return at;
}

/// The best of several starts at one position.
Placement search(Burst burst, const Vec3& position, bool turns) {
  // Upright, then turns about a cube's faces and corners: every rotation is within about 70 degrees of one.
  std::vector<Vec3> attitudes(turns ? 18 : 1, Vec3{});
  for (int i = 0; turns && i < 9; ++i)
    attitudes[1 + i] = std::array{3.1416, 1.5708, -1.5708}[i % 3] * scalar_matrix(1.0)[i / 3];
  for (int i = 0; turns && i < 8; ++i)
    attitudes[10 + i] = 1.2092 * Vec3{(i & 1) * 2.0 - 1.0, (i & 2) - 1.0, (i & 4) * 0.5 - 1.0};
  Placement best;
  double best_residual = HUGE_VAL;
  for (const Vec3& attitude : attitudes) {
    const Placement found = settle(burst, {rotation_exp(attitude), position}, turns, 100.0, 25);
    // Only a clear gain displaces an earlier start, so that what nothing measures stays upright.
    const double residual = misfit(burst, found) + 0.02;
    if (residual < 0.8 * best_residual) std::tie(best, best_residual) = std::pair{found, residual};
  }
  return best;
}

/// Follows the body from burst to burst, and searches afresh where that fails.
std::vector<Placement> follow(const std::vector<Burst>& bursts, const Vec3& home, bool turns,
                              const AnchorPlane& plane, double side) {
  std::vector<Placement> track;
  const Placement first = search(bursts[0], home, turns);
  double usual = 0.0;
  for (std::size_t i = 0, searched = 0; i < bursts.size(); ++i) {
    Placement start = i == 0 ? first : track.back();
    // Each side of the anchors' plane has its own track, which must not slip into the other's valley for
    // good.
    const double height = side * dot(start.position - plane.centre, plane.normal);
    if (height < 0.05 * plane.width)
      start.position =
          start.position + (side * (std::max(std::abs(height), 0.05 * plane.width) - height)) * plane.normal;
    const double pause = i == 0 ? 0.0 : to_seconds(bursts[i].front().time - bursts[i - 1].front().time);
    Placement found = settle(bursts[i], start, turns, 1.0 + 5.0 * pause, 8);
    double residual = misfit(bursts[i], found);
    if (residual > 2.5 * usual + 0.1 && (i >= searched + 3 || pause > 0.5)) {
      searched = i;
      const Placement fresh = search(bursts[i], home, turns);
      if (misfit(bursts[i], fresh) < 0.6 * residual) residual = misfit(bursts[i], found = fresh);
    }
    usual += (std::min(residual, 2.0 * usual + 0.05) - usual) / std::min(20.0, static_cast<double>(i + 1));
    track.push_back(found);
  }
  return track;
}

double scatter_of(const std::vector<Burst>& bursts, const std::vector<Placement>& track) {
  std::vector<double> residuals;
  for (std::size_t i = 0; i < bursts.size(); ++i) residuals.push_back(typical_residual(bursts[i], track[i]));
  return 2.0 * median(std::move(residuals));
}

/// The cheapest way through two tracks, by Viterbi's algorithm: each burst's misfit, plus the jumps.
/// `lean` is added to the second track's cost at each burst.
std::vector<Placement> choose_sides(const std::vector<Burst>& bursts,
                                    const std::array<std::vector<Placement>, 2>& tracks, double lean) {
  const double scale = std::max(0.02, std::min(scatter_of(bursts, tracks[0]), scatter_of(bursts, tracks[1])));
  std::vector<double> steps;
  for (std::size_t i = 1; i < bursts.size(); ++i)
    steps.push_back(norm(tracks[0][i].position - tracks[0][i - 1].position));
  const double stride = median(std::move(steps)) + scale;
  std::array<double, 2> costs{};
  std::vector<std::array<int, 2>> came_from(bursts.size());
  for (std::size_t i = 0; i < bursts.size(); ++i) {
    std::array<double, 2> next{};
    for (int to = 0; to < 2; ++to) {
      const auto through = [&](int from) {
        return i == 0 ? 0.0
                      : costs[from] + 3.0 * norm(tracks[to][i].position - tracks[from][i - 1].position) /
                                          stride * (from == to ? 0.3 : 1.0);
      };
      came_from[i][to] = through(1) < through(0) ? 1 : 0;
      next[to] = through(came_from[i][to]) + robust_cost(bursts[i], tracks[to][i], scale) + to * lean;
    }
    costs = next;
  }
  std::vector<Placement> chosen(bursts.size());
  int side = costs[1] < costs[0] ? 1 : 0;
  for (std::size_t i = bursts.size(); i-- > 0; side = came_from[i][side]) chosen[i] = tracks[side][i];
  return chosen;
}

}  // namespace

Snapshots take_snapshots(const FitData& data, const Survey& found) {
  const std::vector<Clue> clues = gather_clues(data, found);
  const std::vector<Burst> bursts = split_into_bursts(clues, data, found);
  const bool turns = found.body_rank > 0;
  const AnchorPlane plane = anchor_plane(data, found);
  std::vector<Placement> track;
  if (found.anchors_in_use.empty()) {
    track = follow(bursts, data.positions.empty() ? found.origin : small(data.positions.front().position),
                   turns, plane, 0.0);
  } else {
    const auto on_side = [&](double side) {
      return follow(bursts, plane.centre + (0.3 * side * plane.width) * plane.normal, turns, plane, side);
    };
    // Where both sides fit alike: anchors above head height look down on the body, and others up to it.
    track = choose_sides(bursts, {on_side(-1.0), on_side(1.0)}, plane.centre.z > 1.5 ? 0.02 : -0.02);
  }

  Snapshots result{{}, scatter_of(bursts, track)};
  for (std::size_t i = 0; i < bursts.size(); ++i) {
    const Time time = bursts[i].front().time + (bursts[i].back().time - bursts[i].front().time) / 2;
    if (std::isfinite(norm(track[i].position) + track[i].rotation.w))
      result.poses.push_back({time, {eigen(track[i].rotation), eigen(track[i].position)}});
  }
  if (result.poses.empty())
    throw EstimationError("no stretch of the measurements gives a first position; give initial poses");
  return result;
}

}  // namespace gptraj::detail
