#include "solver/priors.hpp"

#include <vector>

namespace gptraj::detail {
namespace {

/// The prior on the rotational or the translational half of an innovation, which starts at `column`.
double add_jerk_prior(const Mat3& innovation, const Mat3& over_time, const Eigen::Matrix3d& psd, int column,
                      View system) {
  const Mat3 over_axes = inverse(small(psd));
  const Mat3 gradient = over_axes * innovation * over_time;
  if (system.data != nullptr) {
    const Eigen::Matrix3d scale = eigen(over_time);
    const Eigen::Matrix3d slopes = eigen(gradient);
    for (int m = 0; m < 3; ++m) {
      for (int n = m; n < 3; ++n) {
        double* block = &system(column + 3 * n, column + 3 * m);
        store(load(block, system.stride) + scale(n, m) * over_axes, block, system.stride);
      }
    }
    for (int i = 0; i < 9; ++i) system(system.rows - 1, column + i) += slopes.data()[i];
  }
  return 0.5 * (dot(innovation[0], gradient[0]) + dot(innovation[1], gradient[1]) +
                dot(innovation[2], gradient[2]));
}

double add_scalar_prior(double residual, double information, int column, View system) {
  if (system.data != nullptr) {
    system(column, column) += information;
    system(system.rows - 1, column) += information * residual;
  }
  return 0.5 * information * residual * residual;
}

/// A prior on a rotation, whose residual changes by Jr⁻¹.
double add_rotation_prior(const Vec3& residual, const Vec3& weight, int column, View system) {
  const Mat3 weights{Vec3{weight.x, 0, 0}, Vec3{0, weight.y, 0}, Vec3{0, 0, weight.z}};
  const Vec3 weighted = weights * residual;
  if (system.data != nullptr) {
    const Mat3 jacobian = weights * RightJacobian<double, 1>(residual).inverse();
    double* block = &system(column, column);
    store(load(block, system.stride) + transpose(jacobian) * jacobian, block, system.stride);
    for (int i = 0; i < 3; ++i) system(system.rows - 1, column + i) += dot(weighted, jacobian[i]);
  }
  return 0.5 * dot(weighted, weighted);
}

}  // namespace

double add_process_priors(const Layout& layout, const Point& point, std::size_t stage,
                          std::span<const Segment> segments, View system) {
  const double dt = layout.duration(stage);
  double cost = 0.0;
  if (dt == 0.0) {
    for (int i = 0; i < layout.chain; ++i) add_scalar_prior(0.0, 1.0, i, system);
    return cost;
  }
  const Mat3 over_time = process_information(dt);
  for (int t = 0; t < layout.trajectories; ++t) {
    const Local& innovation = segments[t].innovation;
    cost += add_jerk_prior(innovation.rotation, over_time, layout.model(t).rotation_jerk_psd, 18 * t, system);
    cost += add_jerk_prior(innovation.translation, over_time, layout.model(t).translation_jerk_psd,
                           18 * t + 9, system);
  }
  for_each_drift(layout, stage, [&](std::size_t p, int i, double information) {
    const double step = layout.value(point, stage + 1, p)[i] - layout.value(point, stage, p)[i];
    cost += add_scalar_prior(step, information, layout.parameters[p].column - layout.chain + i, system);
  });
  return cost;
}

double add_parameter_priors(const Layout& layout, const Point& point, View system) {
  double cost = 0.0;
  std::vector<double> residual;
  for (std::size_t p = 0; p < layout.parameters.size(); ++p) {
    const ParameterData& parameter = layout.problem.parameters[p];
    const int column = layout.parameters[p].column;
    if (column < 0 || parameter.prior_mean.empty()) continue;
    const std::vector<double>& weight = parameter.prior_weight;
    residual.resize(weight.size());
    parameter.shape.subtract(layout.value(point, 0, p), parameter.prior_mean.data(), residual.data());
    if (parameter.shape.rotates)
      cost += add_rotation_prior(load(residual.data()), load(weight.data()), column, system);
    for (int i = parameter.shape.rotates ? 3 : 0; i < parameter.shape.freedom(); ++i) {
      cost += add_scalar_prior(residual[i], weight[i] * weight[i], column + i, system);
    }
  }
  return cost;
}

// Scaling by the whole diagonal, as Marquardt does, would include the motion prior's 720/Δt⁵ and freeze the
// smooth motions that the prior does not resist at all. So the scale is what the measurements know of the
// pose.
void add_damping(const Layout& layout, std::size_t stage, double damping, View system) {
  constexpr double kLeastScale = 1.0;  // 1/rad² or 1/m²: what nothing measures is damped too.
  const double dt = layout.duration(stage);
  const int states_end = layout.chain + 18 * layout.trajectories;
  for (int half = layout.chain; half < states_end; half += 9) {
    const double known = (system(half, half) + system(half + 1, half + 1) + system(half + 2, half + 2)) / 3.0;
    double added = damping * (known + kLeastScale);
    for (int i = 0; i < 9; ++i) {
      system(half + i, half + i) += added;
      if (i % 3 == 2) added *= 0.25 * dt * dt;
    }
  }
  for (int i = states_end; i < layout.width - 1; ++i) system(i, i) *= 1.0 + damping;
}

}  // namespace gptraj::detail
