#pragma once

#include <ceres/solver.h>

#include "gptraj/ceres/trajectory.hpp"
#include "gptraj/solver/problem.hpp"

// Two solvers behind one interface, so that each workload is declared once for both.

namespace gptraj {

struct Solved {
  Trajectory trajectory;
  double iteration_seconds = 0.0;
};

class OurSolver {
 public:
  OurSolver(Trajectory start, int threads) : threads_(threads) { problem_.add_trajectory(std::move(start)); }

  template <class Value>
  Parameter<Value> parameter(const Value& value, bool fixed) {
    const auto added = problem_.add_parameter("parameter", value);
    problem_.set_fixed(added, fixed);
    return added;
  }

  /// Returns a function that adds one measurement.
  template <class Model>
  auto sensor(const std::vector<double>& sigma, std::size_t count) {
    auto& sensor = problem_.add_sensor<Model>({.sigma = sigma});
    sensor.reserve(count);
    return [&sensor](Time time, const Model& model, auto... parameters) {
      sensor.add(time, model, parameters...);
    };
  }

  Solved solve(int iterations) {
    const SolveSummary summary = problem_.solve({.max_iterations = iterations, .threads = threads_});
    return {problem_.trajectory(), summary.seconds / summary.iterations};
  }

 private:
  Problem problem_;
  int threads_;
};

/// With one residual block for each measurement.
class CeresSolver {
 public:
  CeresSolver(Trajectory start, int threads) : knots_(problem_, std::move(start)), threads_(threads) {}

  template <class Value>
  CeresBlock<Value>* parameter(const Value& value, bool fixed) {
    const auto block = std::make_shared<CeresBlock<Value>>(value);
    blocks_.push_back(block);
    if (fixed) fixed_.push_back(block->data());
    return block.get();
  }

  template <class Model>
  auto sensor(std::vector<double> sigma, std::size_t /*count*/) {
    return [this, sigma = std::move(sigma)](Time time, const Model& model, auto*... blocks) {
      knots_.add(time, model, sigma, nullptr, *blocks...);
    };
  }

  Solved solve(int iterations) {
    for (double* block : fixed_) problem_.SetParameterBlockConstant(block);
    ceres::Solver::Options options;
    options.max_num_iterations = iterations;
    options.num_threads = threads_;
    options.initial_trust_region_radius = 1e8;
    options.logging_type = ceres::SILENT;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem_, &summary);
    // Its list starts with the first evaluation, and leaves out the step that found convergence.
    return {knots_.estimate(),
            summary.minimizer_time_in_seconds / static_cast<double>(summary.iterations.size())};
  }

 private:
  ceres::Problem problem_;
  CeresTrajectory knots_;
  std::vector<std::shared_ptr<void>> blocks_;
  std::vector<double*> fixed_;
  int threads_;
};

}  // namespace gptraj
