#pragma once

#include <ceres/problem.h>

#include <vector>

#include "gptraj/ceres/cost_functions.hpp"
#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj {

/// A trajectory in a ceres::Problem. It holds the knots' blocks, so it must live while the problem is in use.
/// The problem must own its cost functions and manifolds, as it does by default.
class CeresTrajectory {
 public:
  /// Adds the knots, with their manifold and the motion prior. There must be two or more.
  CeresTrajectory(ceres::Problem& problem, Trajectory initial)
      : problem_(problem), initial_(std::move(initial)) {
    if (initial_.size() < 2) throw InputError("a trajectory needs at least two knots for Ceres");
    knots_.reserve(initial_.size());
    for (const State& knot : initial_.knots()) attach(knots_.emplace_back(knot));
    for (std::size_t k = 0; k + 1 < knots_.size(); ++k)
      problem.AddResidualBlock(make_prior_cost_function(initial_.model(), duration(k)).release(), nullptr,
                               knot(k), knot(k + 1));
  }
  CeresTrajectory(const CeresTrajectory&) = delete;
  CeresTrajectory& operator=(const CeresTrajectory&) = delete;

  /// Adds a measurement within the knots' span, and those of its parameters that are new to the problem.
  /// The loss may be null.
  template <class Model, class... Values>
  ceres::ResidualBlockId add(Time time, const Model& measurement, const std::vector<double>& sigma,
                             ceres::LossFunction* loss, CeresBlock<Values>&... parameters) {
    static_assert(std::is_same_v<std::tuple<Values...>, typename detail::ParametersOf<Model>::Type>,
                  "give a block for each of the model's parameters");
    static_assert(detail::ModelTraits<Model>::kStates == 1,
                  "couple two trajectories through make_cost_function");
    if (time < initial_.start_time() || time > initial_.end_time())
      throw InputError("the measurement at " + format_time(time) + " s lies outside the trajectory");
    const std::size_t k = std::min(initial_.knot_before(time), knots_.size() - 2);
    auto cost = make_cost_function(measurement, sigma, initial_.model(), duration(k),
                                   to_seconds(time - initial_.times()[k]));
    (attach(parameters), ...);
    return problem_.AddResidualBlock(cost.release(), loss, knot(k), knot(k + 1), parameters.data()...);
  }

  /// A knot's block, as for SetParameterBlockConstant.
  [[nodiscard]] double* knot(std::size_t index) { return knots_.at(index).data(); }

  /// The knots as they are now.
  [[nodiscard]] Trajectory estimate() const {
    Trajectory result = initial_;
    for (std::size_t k = 0; k < knots_.size(); ++k) result.set_knot(k, knots_[k].value());
    return result;
  }

 private:
  [[nodiscard]] double duration(std::size_t k) const {
    return to_seconds(initial_.times()[k + 1] - initial_.times()[k]);
  }

  template <class Value>
  void attach(CeresBlock<Value>& block) {
    constexpr detail::Shape kShape = detail::Manifold<Value>::kShape;
    if (problem_.HasParameterBlock(block.data())) return;
    problem_.AddParameterBlock(block.data(), kShape.size());
    if constexpr (kShape.rotates) problem_.SetManifold(block.data(), new CeresManifold<Value>);
  }

  ceres::Problem& problem_;
  Trajectory initial_;
  std::vector<CeresBlock<State>> knots_;
};

}  // namespace gptraj
