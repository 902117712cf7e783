#pragma once

#include <optional>
#include <string>
#include <vector>

#include "estimators/numerics.hpp"
#include "estimators/undetermined.hpp"
#include "gptraj/estimators/fit.hpp"

// What a fit's data hold, before any estimate is made.

namespace gptraj::detail {

/// Calls visit(name, samples) for each stream of measurements.
template <class Data, class Visit>
void for_each_stream(Data& data, const Visit& visit) {
  visit("poses", data.poses);
  visit("positions", data.positions);
  visit("imu", data.imu);
  visit("ranges", data.ranges);
  visit("tdoa", data.tdoa);
  visit("planes", data.planes);
}

/// Whether a sample is finite and names places that `data` has.
bool is_sane(const PoseSample& sample, const FitData& data);
bool is_sane(const PositionSample& sample, const FitData& data);
bool is_sane(const ImuSample& sample, const FitData& data);
bool is_sane(const RangeSample& sample, const FitData& data);
bool is_sane(const TdoaSample& sample, const FitData& data);
bool is_sane(const PlaneSample& sample, const FitData& data);

/// Throws InputError for a malformed sample or place, or a stream out of order.
void check_fit_data(const FitData& data);

struct Survey {
  Time first{};  ///< The span to estimate.
  Time last{};
  double step = 0.0;      ///< s: the usual time between instants at which the body is tied to the world.
  double imu_step = 0.0;  ///< s, or zero without an IMU
  Vec3 origin{};          ///< A round point near the data, which the solver's coordinates are taken from.
  std::vector<int> anchors_in_use;
  std::vector<int> tags_in_use;
  /// How many dimensions the points of the body that are measured span: 0, 1, or 2 for more.
  int body_rank = 0;
  Vec3 tag_line{};  ///< With rank 1, the line that they lie on.
  bool has_orientation = false;
  GapWatch gaps;
};

/// Throws InputError where the streams cannot make one trajectory.
Survey survey(const FitData& data, const FitOptions& options);

/// The position of a tag, or the origin where `data` lists none.
inline Vec3 tag_position(const FitData& data, int tag) {
  return data.tags.empty() ? Vec3{} : small(data.tags[tag].position);
}

/// The plane that the anchors in use lie nearest to.
struct AnchorPlane {
  Vec3 centre{};
  Vec3 normal{0, 0, 1};    ///< Pointing up, as far as it can.
  double thickness = 0.0;  ///< The root mean square distance of the anchors from it,
  double width = 0.0;      ///< and from their centre.
};
AnchorPlane anchor_plane(const FitData& data, const Survey& found);

}  // namespace gptraj::detail
