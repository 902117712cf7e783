#include "solver/tuner.hpp"

#include <algorithm>
#include <cmath>

#include "solver/covariance.hpp"

// Each level is a variance that scales one group of residuals. At the marginal likelihood's maximum, the
// group's sum of squares equals its redundancy: its count, less the share of the unknowns that it determines.
// Scaling the variance by their ratio converges in a few rounds (MacKay, 1992).

namespace gptraj::detail {
namespace {

constexpr int kMostRounds = 14;
/// Bounds on a jerk density, from a rig at rest to far past any vibration.
constexpr double kLeastDensity = 1e-8;
constexpr double kMostDensity = 1e12;

/// A group's sum of squares and its redundancy.
struct Balance {
  double squares = 0.0;
  double redundancy = 0.0;
};

/// The noise groups of all sensors, then the rotation and the translation of each trajectory.
using Balances = std::vector<Balance>;

int jerk_index(const Layout& layout, int trajectory, int half) {
  return layout.noise_groups + 2 * trajectory + half;
}

const Eigen::Matrix3d& jerk_density(const MotionModel& model, int half) {
  return half == 0 ? model.rotation_jerk_psd : model.translation_jerk_psd;
}

double group_size(const SensorLayout& own, int group) {
  const std::vector<int>& groups = SensorAccess::shape(*own.sensor).group_of_residual;
  return static_cast<double>(std::count(groups.begin(), groups.end(), group));
}

/// tr(a b) for symmetric matrices, of which `a` holds only its lower triangle.
double trace_of_product(ConstView a, ConstView b) {
  double trace = 0.0;
  for (int j = 0; j < b.columns; ++j) {
    if (a(j, j) == 0.0) continue;
    double below = 0.0;
    for (int i = j + 1; i < b.rows; ++i) below += a(i, j) * b(i, j);
    trace += a(j, j) * b(j, j) + 2.0 * below;
  }
  return trace;
}

double inner(const Mat3& a, const Mat3& b) { return dot(a[0], b[0]) + dot(a[1], b[1]) + dot(a[2], b[2]); }

/// The redundancies, at the point where the minimizer last factorised.
Balances find_redundancies(Minimizer& minimizer) {
  const Layout& layout = minimizer.layout;
  Balances balances(jerk_index(layout, layout.trajectories, 0));
  CovarianceWalk walk(layout, minimizer.factor);
  const auto visit = [&](std::size_t stage, StageWork& work) {
    const ConstView joint = walk.advance(stage, work.transition);
    for (int group = 0; group < layout.noise_groups; ++group)
      balances[group].redundancy -= trace_of_product(work.systems[group], joint);
    if (stage + 1 == layout.stages()) return;
    const Eigen::Matrix3d over_time = eigen(process_information(layout.duration(stage)));
    for (int half = 0; half < 2 * layout.trajectories; ++half) {
      const Mat3 over_axes = inverse(small(jerk_density(layout.model(half / 2), half % 2)));
      double& redundancy = balances[layout.noise_groups + half].redundancy += 9.0;
      for (int i = 0; i < 9; ++i) {
        redundancy -=
            over_time(i / 3, i % 3) *
            inner(over_axes, load(&joint(9 * half + 3 * (i / 3), 9 * half + 3 * (i % 3)), joint.stride));
      }
    }
  };
  minimizer.pass.run(minimizer.point, StagePass::Want::kGroupSystems, 0.0, StagePass::Direction::kForward,
                     visit);
  for (const SensorLayout& own : layout.sensors) {
    for (int group = 0; group < own.groups; ++group) {
      balances[own.first_group + group].redundancy +=
          group_size(own, group) * static_cast<double>(own.sensor->size());
    }
  }
  return balances;
}

/// By how much the tally's weights shrink the mean square of Gaussian residuals.
double gaussian_shrinkage(const Loss& loss, int residuals) {
  constexpr double kStep = 0.05;
  double weights = 0.0;
  double squares = 0.0;
  for (int i = 0; i * kStep < 8.0 + std::sqrt(residuals); ++i) {
    const double radius = (i + 0.5) * kStep;
    const double density = std::exp((residuals - 1) * std::log(radius / std::sqrt(residuals)) -
                                    0.5 * (radius * radius - residuals));
    const double weight = density * inlier_weight(loss, radius * radius, residuals);
    weights += weight;
    squares += weight * radius * radius;
  }
  return squares / (weights * residuals);
}

/// The sums of squares at the minimizer's point, as they would be without outliers.
void find_squares(const Minimizer& minimizer, Balances& balances) {
  const Layout& layout = minimizer.layout;
  for (std::size_t s = 0; s < layout.sensors.size(); ++s) {
    const SensorLayout& own = layout.sensors[s];
    const Tally& tally = minimizer.totals.sensors[s];
    const double inliers = tally.inliers * gaussian_shrinkage(own.sensor->options().loss,
                                                              SensorAccess::shape(*own.sensor).residuals);
    for (int group = 0; group < own.groups && inliers > 0.0; ++group) {
      balances[own.first_group + group].squares =
          tally.inlier_squares[group] * static_cast<double>(tally.measurements) / inliers;
    }
  }
  for (std::size_t stage = 0; stage + 1 < layout.stages(); ++stage) {
    const Mat3 over_time = process_information(layout.duration(stage));
    for (int t = 0; t < layout.trajectories; ++t) {
      const Local innovation = layout.segment(minimizer.point, stage, t).innovation;
      for (int half = 0; half < 2; ++half) {
        const Mat3& part = half == 0 ? innovation.rotation : innovation.translation;
        balances[jerk_index(layout, t, half)].squares +=
            inner(part, inverse(small(jerk_density(layout.model(t), half))) * part * over_time);
      }
    }
  }
}

/// One variance under estimation.
class Level {
 public:
  Level(int balance, double variance, double least, double most)
      : balance_(balance),
        variance_(variance),
        least_(std::min(least, variance)),
        most_(std::max(most, variance)) {}

  /// Moves the variance, and returns whether that still mattered.
  bool update(const Balances& balances) {
    const Balance& balance = balances[balance_];
    // With less than about one degree of freedom the data say nothing about this level.
    if (!(balance.redundancy > 0.5) || !std::isfinite(balance.squares)) return false;
    const double pull = std::log(std::max(balance.squares / balance.redundancy, 1e-12));
    // Where the pull faded more slowly than the last step should have made it, the secant goes further.
    double boost = 1.0;
    if (last_step_ * pull > 0.0)
      boost =
          std::clamp(std::abs(last_step_) / std::max(std::abs(last_pull_) - std::abs(pull), 1e-9), 1.0, 2.5);
    const double before = variance_;
    variance_ = std::clamp(variance_ * std::exp(std::clamp(boost * pull, -7.0, 7.0)), least_, most_);
    last_pull_ = pull;
    last_step_ = std::log(variance_ / before);
    const double likelihood_gained = 0.25 * balance.redundancy * std::abs(pull * last_step_);
    return std::abs(last_step_) > 0.15 && likelihood_gained > 0.25;
  }

  [[nodiscard]] double variance() const { return variance_; }

 private:
  int balance_;
  double variance_;
  double least_;
  double most_;
  double last_pull_ = 0.0;
  double last_step_ = 0.0;
};

/// The levels of a Tuning, tied to their places in the problem.
class Levels {
 public:
  Levels(const Layout& layout, const Tuning& tuning) : problem_(layout.problem) {
    for (const Tuning::Noise& noise : tuning.noise) {
      const auto own = std::find_if(layout.sensors.begin(), layout.sensors.end(),
                                    [&](const SensorLayout& s) { return s.sensor == noise.sensor; });
      if (own == layout.sensors.end() || noise.group < 0 || noise.group >= own->groups ||
          !(noise.least >= 1e-30)) {
        throw InputError(
            "a noise level to tune is not one of this problem, or its least value is not positive");
      }
      const double sigma = noise.sensor->options().sigma[noise.group];
      noise_.push_back(
          {static_cast<int>(own - layout.sensors.begin()), noise.group,
           Level(own->first_group + noise.group, sigma * sigma, noise.least * noise.least, 1e24)});
    }
    for (int half = 0; half < 2; ++half) {
      for (const TrajectoryId id : half == 0 ? tuning.rotation_jerk : tuning.translation_jerk) {
        if (id.index < 0 || id.index >= layout.trajectories)
          throw InputError("a trajectory to tune is not one of this problem");
        const double density = jerk_density(layout.model(id.index), half)(0, 0);
        jerk_.push_back({id.index, half,
                         Level(jerk_index(layout, id.index, half), density, kLeastDensity, kMostDensity)});
      }
    }
  }

  /// Returns whether any level still moved enough to matter.
  bool update(const Balances& balances) {
    bool moving = false;
    for (auto& [index, group, level] : noise_) {
      moving = level.update(balances) || moving;
      std::vector<double> sigma = problem_.sensors[index]->options().sigma;
      sigma[group] = std::sqrt(level.variance());
      problem_.sensors[index]->set_sigma(std::move(sigma));
    }
    for (auto& [index, half, level] : jerk_) {
      moving = level.update(balances) || moving;
      MotionModel model = problem_.trajectories[index].model();
      Eigen::Matrix3d& density = half == 0 ? model.rotation_jerk_psd : model.translation_jerk_psd;
      density = eigen((level.variance() / density(0, 0)) * small(density));
      problem_.trajectories[index].set_model(model);
    }
    return moving;
  }

 private:
  struct Entry {
    int owner;
    int part;
    Level level;
  };

  ProblemData& problem_;
  std::vector<Entry> noise_;
  std::vector<Entry> jerk_;
};

}  // namespace

void tune(Minimizer& minimizer, const Tuning& tuning, const SolveOptions& options, SolveSummary& summary) {
  Levels levels(minimizer.layout, tuning);
  SolveOptions rough = options;
  rough.tolerance = std::max(options.tolerance, 3e-3);
  rough.max_iterations = std::min(options.max_iterations, 8);
  minimizer.minimize(rough, summary);
  rough.max_iterations = std::min(options.max_iterations, 4);

  for (bool moving = true; moving && summary.tuning_rounds < kMostRounds; ++summary.tuning_rounds) {
    minimizer.factorize(0.0);
    Balances balances = find_redundancies(minimizer);
    // The sums of squares belong at the optimum, which one step reaches unless the problem is far from
    // linear.
    const double promised = minimizer.factor.promised();
    const double missed = (1.0 - minimizer.try_step(1.0)) * promised;
    minimizer.record(options, summary);
    if (missed > rough.tolerance * minimizer.totals.cost) minimizer.minimize(rough, summary);
    find_squares(minimizer, balances);
    moving = levels.update(balances);
  }
}

double log_evidence(const Minimizer& minimizer) {
  const Layout& layout = minimizer.layout;
  double log_determinant = minimizer.factor.log_determinant();
  double log_durations = 0.0;
  for (std::size_t stage = 0; stage + 1 < layout.stages(); ++stage)
    log_durations += std::log(layout.duration(stage));
  const auto intervals = static_cast<double>(layout.stages() - 1);
  for (int half = 0; half < 2 * layout.trajectories; ++half) {
    // The scalar process's Q has the determinant Δt⁹ / 8640.
    const double density = determinant(small(jerk_density(layout.model(half / 2), half % 2)));
    log_determinant += 3.0 * (9.0 * log_durations + intervals * std::log(density / 8640.0));
  }
  for (std::size_t p = 0; p < layout.parameters.size(); ++p) {
    const ParameterData& parameter = layout.problem.parameters[p];
    if (layout.parameters[p].drift < 0) continue;
    log_determinant +=
        parameter.shape.size() * (log_durations + 2.0 * intervals * std::log(parameter.random_walk));
  }
  for (const SensorLayout& own : layout.sensors) {
    for (int group = 0; group < own.groups; ++group) {
      log_determinant += 2.0 * group_size(own, group) * static_cast<double>(own.sensor->size()) *
                         std::log(own.sensor->options().sigma[group]);
    }
  }
  return -(minimizer.totals.cost - minimizer.factor.promised()) - 0.5 * log_determinant;
}

}  // namespace gptraj::detail
