#include "estimators/fit/attitude.hpp"

#include <algorithm>

#include "estimators/first_knots.hpp"

namespace gptraj::detail {
namespace {

using namespace std::chrono_literals;

constexpr Time kGrid = 100ms;
/// Accelerations are second differences over this many grid steps each way.
constexpr std::size_t kReach = 6;
/// Seconds over which the gyroscope is trusted to hold the attitude.
constexpr double kMemory = 5.0;

/// The gyroscope's mean over the half seconds in which the IMU rests, or zero if there are none.
Vec3 resting_gyro_bias(const std::vector<ImuSample>& imu) {
  std::array<std::vector<double>, 3> means;
  for (std::size_t first = 0, last = 0; first < imu.size(); first = last) {
    while (last < imu.size() && imu[last].time < imu[first].time + 500ms) ++last;
    const double share = 1.0 / static_cast<double>(last - first);
    Vec3 rate{};
    double shake = 0.0;
    double sway = 0.0;
    for (std::size_t i = first; i < last; ++i) {
      rate = rate + share * small(imu[i].angular_velocity);
      sway += share * norm(small(imu[i].angular_velocity) - small(imu[first].angular_velocity));
      shake += share * norm(small(imu[i].acceleration) - small(imu[first].acceleration));
    }
    if (last - first < 10 || sway > 0.02 || shake > 0.2 || norm(rate) > 0.1) continue;
    for (int axis = 0; axis < 3; ++axis) means[axis].push_back(eigen(rate)[axis]);
  }
  return {median(means[0]), median(means[1]), median(means[2])};
}

/// The path's positions on an even grid, each the mean of the samples around it.
std::vector<Vec3> gridded(const std::vector<PoseSample>& path) {
  std::vector<Vec3> positions;
  for (Time time = path.front().time; time < path.back().time + kGrid; time += kGrid) {
    Vec3 sum{};
    for (int i = -4; i <= 4; ++i) sum = sum + small(pose_between(path, time + i * kGrid / 4).position);
    positions.push_back((1.0 / 9.0) * sum);
  }
  return positions;
}

/// Each value becomes the sum of all, with weights that fade with distance.
template <class Value>
void blur(std::vector<Value>& values) {
  const double fade = std::exp(-to_seconds(kGrid) / kMemory);
  std::vector<Value> earlier(values.size(), Value{});
  for (std::size_t i = 1; i < values.size(); ++i) earlier[i] = fade * (earlier[i - 1] + values[i - 1]);
  for (std::size_t i = values.size() - 1; i-- > 0;) values[i] = values[i] + fade * values[i + 1];
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = values[i] + earlier[i];
}

/// Pairs of the path's acceleration and the specific force, the latter in the gyroscope's fixed frame.
class ForceMatch {
 public:
  ForceMatch(const std::vector<Vec3>& grid, Time start, const ImuIntegral& imu, Time offset)
      : forces_(grid.size(), Vec3{}), accelerations_(grid.size(), Vec3{}), counts_(grid.size(), 0.0) {
    const Time half = kGrid * kReach;
    for (std::size_t i = 0; i < grid.size(); ++i) {
      const Time time = start + kGrid * i - offset;
      if (!imu.covers(time) && i > 0) continue;
      // A second difference weighs the acceleration by a triangle.
      for (const Time width : {half / 4, half / 2, half * 3 / 4})
        forces_[i] = forces_[i] + (1.0 / 3.0) * imu.mean_force(time - width, time + width);
      counts_[i] = 1.0;
      if (i < kReach || i + kReach >= grid.size()) continue;
      const Vec3 bend =
          std::pow(to_seconds(half), -2) * (grid[i - kReach] - 2.0 * grid[i] + grid[i + kReach]);
      // No body accelerates far more than its accelerometer feels: the rest is a stray position.
      accelerations_[i] = std::min(1.0, (norm(forces_[i]) + 2.0) / (norm(bend) + 1e-9)) * bend;
    }
  }

  /// The rotation from the gyroscope's frame to the world near each grid time.
  [[nodiscard]] std::vector<Rotation> rotations(const Vec3& gravity, std::size_t stride = 1) const {
    std::vector<Mat3> correlations(forces_.size());
    for (std::size_t i = 0; i < forces_.size(); ++i)
      correlations[i] = outer(accelerations_[i] - gravity, forces_[i]);
    blur(correlations);
    std::vector<Rotation> result;
    for (std::size_t i = 0; i < forces_.size(); ++i)
      result.push_back(i % stride == 0 ? fit_rotation(correlations[i]).rotation : result.back());
    return result;
  }

  /// The correlation between the path's acceleration and the accelerometer's, under those rotations.
  [[nodiscard]] double agreement(const Vec3& gravity) const {
    const std::vector<Rotation> to_world = rotations(gravity, 10);
    double products = 0.0;
    double squares = 1e-9;
    for (std::size_t i = kReach; i + kReach < forces_.size(); ++i) {
      const Vec3 felt = counts_[i] * (to_world[i] * forces_[i] + gravity);
      products += dot(felt, accelerations_[i]);
      squares += dot(felt, felt) + dot(accelerations_[i], accelerations_[i]);
    }
    return 2.0 * products / squares;
  }

 private:
  std::vector<Vec3> forces_;
  std::vector<Vec3> accelerations_;
  std::vector<double> counts_;
};

constexpr Vec3 kDown{0.0, 0.0, -kStandardGravity};

}  // namespace

Attitude find_attitude(const std::vector<PoseSample>& path, const std::vector<ImuSample>& imu, Time offset) {
  Attitude result{path, kDown, resting_gyro_bias(imu)};
  const ImuIntegral integral(imu, result.gyro_bias);
  const ForceMatch match(gridded(path), path.front().time, integral, offset);
  result.agreement = match.agreement(kDown);
  if (const double flipped = match.agreement(-kDown);
      flipped > 0.7 && 1.0 - flipped < 0.5 * (1.0 - result.agreement)) {
    result.gravity = -kDown;
    result.agreement = flipped;
  }
  std::vector<Rotation> to_world = match.rotations(result.gravity);
  // Where the heading is noise it must not spin: from the middle outwards, it may only creep.
  const auto limit = [&](std::size_t from, std::size_t to) {
    constexpr double kFastestDrift = 0.02;  // rad for each grid step
    const Vec3 step = turn(to_world[from], to_world[to]);
    to_world[to] = to_world[from] * rotation_exp(std::min(1.0, kFastestDrift / (norm(step) + 1e-12)) * step);
  };
  for (std::size_t i = to_world.size() / 2; i + 1 < to_world.size(); ++i) limit(i, i + 1);
  for (std::size_t i = to_world.size() / 2; i > 0; --i) limit(i, i - 1);

  for (PoseSample& sample : result.poses) {
    sample.pose.rotation =
        eigen(to_world[(sample.time - path.front().time) / kGrid] * integral.rotation(sample.time - offset));
  }
  return result;
}

double find_attitude_offset(const std::vector<PoseSample>& path, const std::vector<ImuSample>& imu,
                            double reach) {
  constexpr double kStep = 0.05;
  const ImuIntegral integral(imu, resting_gyro_bias(imu));
  std::vector<Vec3> grid = gridded(path);
  grid.resize(std::min<std::size_t>(grid.size(), 1200));
  double best = 0.0;
  double best_agreement = 0.3;  // Below this, the match is no more than chance.
  for (int i = -static_cast<int>(reach / kStep); i <= static_cast<int>(reach / kStep); ++i) {
    const double agreement =
        ForceMatch(grid, path.front().time, integral, from_seconds(i * kStep)).agreement(kDown);
    if (agreement > best_agreement) std::tie(best, best_agreement) = std::pair{i * kStep, agreement};
  }
  return best;
}

}  // namespace gptraj::detail
