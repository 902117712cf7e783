#include "estimators/fit/survey.hpp"

#include <algorithm>

#include "estimators/checks.hpp"

namespace gptraj::detail {
namespace {

constexpr std::size_t kMostPlaces = 10'000;

bool has_anchor(const FitData& data, int anchor) { return anchor >= 0 && anchor < std::ssize(data.anchors); }
bool has_tag(const FitData& data, int tag) { return tag == 0 || (tag > 0 && tag < std::ssize(data.tags)); }

struct StreamSpan {
  std::string name;
  Time first;
  Time last;
};

/// Refuses streams that do not overlap, since their clocks must differ.
void check_overlap(std::vector<StreamSpan> spans, Time slack) {
  std::sort(spans.begin(), spans.end(),
            [](const StreamSpan& a, const StreamSpan& b) { return a.first < b.first; });
  Time reach = spans.front().last;
  bool connected = true;
  std::string text;
  for (const StreamSpan& span : spans) {
    connected = connected && span.first <= reach + slack;
    reach = std::max(reach, span.last);
    text.append(text.empty() ? "" : "; ")
        .append(span.name)
        .append(" ")
        .append(span_text(span.first, span.last));
  }
  if (!connected) throw InputError("the streams do not overlap in time: " + text);
}

/// The step that half of the time is spent in, so that bursts of close stamps do not count as a high rate.
/// The longest steps are gaps, and are left out.
double usual_step(const std::vector<Time>& times) {
  std::vector<double> steps;
  const std::size_t stride = 1 + times.size() / 20'000;
  for (std::size_t i = 1; i < times.size(); i += stride | 1U)
    steps.push_back(to_seconds(times[i] - times[i - 1]));
  std::sort(steps.begin(), steps.end());
  steps.resize(steps.size() - (steps.size() > 3 ? 1 + steps.size() / 50 : 0));
  double half = 0.0;
  for (const double step : steps) half += 0.5 * step;
  for (const double step : steps) {
    if ((half -= step) <= 0.0) return step;
  }
  return 0.0;
}

template <class Sample>
void merge_times(const std::vector<Sample>& samples, std::vector<Time>& times) {
  const auto before = std::ssize(times);
  for (const Sample& sample : samples) {
    if (std::ssize(times) == before || times.back() != sample.time) times.push_back(sample.time);
  }
  std::inplace_merge(times.begin(), times.begin() + before, times.end());
  times.erase(std::unique(times.begin(), times.end()), times.end());
}

void find_places_in_use(const FitData& data, Survey& found) {
  std::vector<bool> anchors(data.anchors.size());
  std::vector<bool> tags(std::max<std::size_t>(1, data.tags.size()));
  for (const RangeSample& s : data.ranges) anchors[s.anchor] = tags[s.tag] = true;
  for (const TdoaSample& s : data.tdoa) anchors[s.anchor_a] = anchors[s.anchor_b] = tags[s.tag] = true;
  for (int i = 0; i < std::ssize(anchors); ++i) {
    if (anchors[i]) found.anchors_in_use.push_back(i);
  }
  for (int i = 0; i < std::ssize(tags); ++i) {
    if (tags[i]) found.tags_in_use.push_back(i);
  }
}

void find_body_rank(const FitData& data, Survey& found) {
  std::vector<Vec3> points;
  if (!data.positions.empty()) points.emplace_back();
  for (const int tag : found.tags_in_use) points.push_back(tag_position(data, tag));
  Mat3 scatter{};
  for (const Vec3& point : points) scatter = scatter + outer(point - points.front(), point - points.front());
  const Axes axes = principal_axes(scatter);
  constexpr double kCoincident = 1e-4;  // m²
  found.body_rank =
      axes.values.x < kCoincident ? 0 : (axes.values.y < std::max(kCoincident, 1e-3 * axes.values.x) ? 1 : 2);
  found.tag_line = axes.vectors[0];
  if (!data.poses.empty() || !data.planes.empty()) found.body_rank = 2;
}

Vec3 round_origin(const FitData& data, const Survey& found) {
  Vec3 near{};
  if (!data.poses.empty()) {
    near = small(data.poses.front().pose.position);
  } else if (!data.positions.empty()) {
    near = small(data.positions.front().position);
  } else if (!found.anchors_in_use.empty()) {
    near = small(data.anchors[found.anchors_in_use.front()].position);
  } else {
    SmallLeastSquares nearest(3);
    for (std::size_t i = 0; i < data.planes.size(); i += 1 + data.planes.size() / 500) {
      double* row = nearest.add_row();
      store(small(data.planes[i].normal), row);
      row[3] = data.planes[i].offset;
    }
    for (int axis = 0; axis < 3; ++axis) nearest.add_row()[axis] = 1e-4;
    if (nearest.solve()) near = load(nearest.solution());
  }
  const auto round = [](double x) { return 1024.0 * std::round(x / 1024.0); };
  return {round(near.x), round(near.y), round(near.z)};
}

}  // namespace

bool is_sane(const PoseSample& sample, const FitData& /*data*/) { return is_sane(sample.pose); }
bool is_sane(const PositionSample& sample, const FitData& /*data*/) { return is_sane(sample.position); }
bool is_sane(const ImuSample& sample, const FitData& /*data*/) {
  return is_sane(sample.angular_velocity) && is_sane(sample.acceleration);
}

bool is_sane(const RangeSample& sample, const FitData& data) {
  return is_sane(&sample.range, 1) && has_tag(data, sample.tag) && has_anchor(data, sample.anchor);
}

bool is_sane(const TdoaSample& sample, const FitData& data) {
  return is_sane(&sample.tdoa, 1) && has_tag(data, sample.tag) && has_anchor(data, sample.anchor_a) &&
         has_anchor(data, sample.anchor_b);
}

bool is_sane(const PlaneSample& sample, const FitData& /*data*/) {
  return is_sane(sample.point) && is_sane(&sample.offset, 1) &&
         std::abs(dot(small(sample.normal), small(sample.normal)) - 1.0) < 1e-6;
}

void check_fit_data(const FitData& data) {
  for (const std::vector<Place>* places : {&data.anchors, &data.tags}) {
    if (places->size() > kMostPlaces) throw InputError("a fit takes at most 10000 anchors, and as many tags");
    for (const Place& place : *places) {
      if (!is_sane(place.position)) throw InputError("the position of '" + place.id + "' is not finite");
    }
  }
  const auto check = [&](const char* name, const auto& samples) {
    check_samples(name, samples, [&](const auto& sample) { return is_sane(sample, data); });
  };
  for_each_stream(data, check);
  check("initial", data.initial);
}

Survey survey(const FitData& data, const FitOptions& options) {
  std::vector<StreamSpan> spans;
  std::vector<Time> times;
  std::vector<Time> imu_times;
  for_each_stream(data, [&]<class Sample>(const char* name, const std::vector<Sample>& samples) {
    if (!samples.empty()) spans.push_back({name, samples.front().time, samples.back().time});
    merge_times(samples, std::is_same_v<Sample, ImuSample> ? imu_times : times);
  });
  if (times.empty()) {
    throw InputError(
        std::string(data.imu.empty() ? "there are no measurements" : "an IMU alone has no tie to the world") +
        ": a fit needs poses, positions, ranges, TDoA or planes");
  }
  if (times.size() == 1)
    throw InputError("the measurements span no time: all are stamped " + format_time(times.front()) + " s");
  if (imu_times.size() == 1)
    throw InputError("the IMU's samples span no time: all are stamped " + format_time(imu_times.front()) +
                     " s");
  if (!data.initial.empty())
    spans.push_back({"initial", data.initial.front().time, data.initial.back().time});
  Survey found{times.front(), times.back(), usual_step(times), usual_step(imu_times)};
  check_overlap(spans, from_seconds(std::min(found.step, 1.0) +
                                    (options.estimate.imu_time_offset ? options.max_time_offset : 0.0)));

  found.gaps = GapWatch(found.step);
  for (const Time time : times) found.gaps.add(time);
  if (!imu_times.empty()) {
    // The IMU carries the trajectory on to where the next measurement would have come.
    const Time reach = from_seconds(found.step);
    found.first = std::clamp(imu_times.front(), found.first - reach, found.first);
    found.last = std::clamp(imu_times.back(), found.last, found.last + reach);
  }
  find_places_in_use(data, found);
  find_body_rank(data, found);
  found.has_orientation = found.body_rank > 0 || !data.imu.empty();
  found.origin = round_origin(data, found);
  return found;
}

AnchorPlane anchor_plane(const FitData& data, const Survey& found) {
  AnchorPlane plane;
  if (found.anchors_in_use.empty()) return plane;
  const double share = 1.0 / static_cast<double>(found.anchors_in_use.size());
  for (const int anchor : found.anchors_in_use)
    plane.centre = plane.centre + share * small(data.anchors[anchor].position);
  Mat3 scatter{};
  for (const int anchor : found.anchors_in_use) {
    const Vec3 offset = small(data.anchors[anchor].position) - plane.centre;
    scatter = scatter + share * outer(offset, offset);
  }
  const Axes axes = principal_axes(scatter);
  plane.normal = std::copysign(1.0, axes.vectors[2].z) * axes.vectors[2];
  plane.thickness = std::sqrt(std::max(0.0, axes.values.z));
  plane.width = std::sqrt(std::max(0.0, axes.values.x + axes.values.y));
  return plane;
}

}  // namespace gptraj::detail
