#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <string>

#include "gptraj/sensors/detail/differentiate.hpp"

namespace gptraj {

/// Where a model's `linearize` departs furthest from its `residual`.
struct JacobianCheck {
  double error = 0.0;   ///< Relative to the larger of 1 and the largest entry; infinite for a NaN.
  std::string message;  ///< Names the entry and gives both values.

  [[nodiscard]] bool ok(double tolerance = 1e-9) const { return error <= tolerance; }
};

namespace detail {

template <class Model>
std::string column_name(int column) {
  using Traits = ModelTraits<Model>;
  for (int i = Traits::kParameters - 1; i >= 0; --i) {
    const int within = column - Traits::parameter_column(i);
    if (within >= 0) return "parameter " + std::to_string(i) + "[" + std::to_string(within) + "]";
  }
  constexpr std::array kNames{"rotation", "angular_velocity", "angular_acceleration",
                              "position", "velocity",         "acceleration"};
  for (int part = 0, first = 0;; ++part) {
    if (((Traits::kParts >> (part % 6)) & 1U) == 0) continue;
    if (column < first + 3) {
      return "state " + std::to_string(part / 6) + " " + kNames[part % 6] + "[" +
             std::to_string(column - first) + "]";
    }
    first += 3;
  }
}

}  // namespace detail

/// Compares a model's `linearize` with the automatic derivative of its `residual`, at one point. It also
/// catches a residual that reads a part of the state which `kReads` leaves out.
template <class Model>
JacobianCheck check_jacobian(const Model& model,
                             const std::array<State, detail::ModelTraits<Model>::kStates>& states,
                             const typename detail::ParametersOf<Model>::Type& parameters = {}) {
  auto declared = states;
  for (State& state : declared) {
    StateVector kept = state.minus(State{});
    for (int i = 0; i < 18; ++i) kept[i] *= (detail::ModelTraits<Model>::kParts >> (i / 3)) & 1U;
    state = State{}.plus(kept);
  }
  Jacobian<Model> supplied;
  Jacobian<Model> automatic;
  const auto supplied_residual = detail::linearize(model, declared.data(), parameters, supplied);
  const auto residual = detail::differentiate(model, states.data(), parameters, automatic);

  JacobianCheck worst;
  const auto compare = [&worst](double given, double expected, double scale, const std::string& place) {
    const double error = std::isfinite(given - expected) ? std::abs(given - expected) / scale : HUGE_VAL;
    if (error <= worst.error) return;
    worst = {error, place + " is " + std::to_string(given) + " but should be " + std::to_string(expected)};
  };
  double scale = 1.0;
  for (int i = 0; i < automatic.matrix.size(); ++i)
    scale = std::max(scale, std::abs(automatic.matrix.data()[i]));
  for (int row = 0; row < Model::kResiduals; ++row) {
    const std::string name = "residual " + std::to_string(row);
    compare(supplied_residual[row], residual[row], std::max(scale, std::abs(residual[row])),
            name + ", from the parts that kReads lists,");
    for (int column = 0; column < Jacobian<Model>::kColumns; ++column) {
      compare(supplied.matrix(row, column), automatic.matrix(row, column), scale,
              "the derivative of " + name + " by " + detail::column_name<Model>(column));
    }
  }
  return worst;
}

}  // namespace gptraj
