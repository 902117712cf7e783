#pragma once

#include <array>
#include <tuple>
#include <utility>

#include "gptraj/lie/jet.hpp"
#include "gptraj/sensors/model.hpp"

namespace gptraj::detail {

/// Calls `function` with a model's states and parameters as separate arguments.
template <class Model, class T, class Parameters, class Function>
auto with_arguments(const BasicState<T>* states, const Parameters& parameters, const Function& function) {
  return std::apply(
      [&](const auto&... values) {
        if constexpr (ModelTraits<Model>::kStates == 1) {
          return function(states[0], values...);
        } else {
          return function(states[0], states[1], values...);
        }
      },
      parameters);
}

template <class Model, class T, class Parameters>
Eigen::Vector<T, Model::kResiduals> residual_of(const Model& model, const BasicState<T>* states,
                                                const Parameters& parameters) {
  return with_arguments<Model>(states, parameters, [&](const auto&... arguments) {
    return Eigen::Vector<T, Model::kResiduals>(model.residual(arguments...));
  });
}

/// The parameter on jets, with unit slopes from `column` on.
template <int Columns, class Value>
auto seed_parameter(const Value& value, int column) {
  constexpr Shape kShape = Manifold<Value>::kShape;
  std::array<double, kShape.size()> plain;
  Manifold<Value>::write(value, plain.data());
  std::array<Jet<Columns>, kShape.size()> jets;
  std::copy(plain.begin(), plain.end(), jets.begin());
  std::array<Jet<Columns>, kShape.freedom()> change;
  for (auto& direction : change) direction.slope[column++] = 1.0;
  kShape.add(jets.data(), change.data());
  return Manifold<Value>::read(jets.data());
}

/// The residual and its derivative by automatic differentiation.
template <class Model, class... Values>
Eigen::Vector<double, Model::kResiduals> differentiate(const Model& model, const State* states,
                                                       const std::tuple<Values...>& parameters,
                                                       Jacobian<Model>& jacobian) {
  using Traits = ModelTraits<Model>;
  constexpr int kColumns = Jacobian<Model>::kColumns;
  std::array<BasicState<Jet<kColumns>>, Traits::kStates> seeded_states;
  for (int s = 0, column = 0; s < Traits::kStates; ++s) {
    Eigen::Vector<Jet<kColumns>, 18> change;
    for (int i = 0; i < 18; ++i) {
      if (((Traits::kParts >> (i / 3)) & 1U) != 0) change[i].slope[column++] = 1.0;
    }
    seeded_states[s] = states[s].template cast<Jet<kColumns>>().plus(change);
  }
  const auto seeded_parameters = [&]<int... I>(std::integer_sequence<int, I...>) {
    return std::tuple<decltype(seed_parameter<kColumns>(std::get<I>(parameters), 0))...>{
        seed_parameter<kColumns>(std::get<I>(parameters), Traits::parameter_column(I))...};
  }
  (std::make_integer_sequence<int, Traits::kParameters>{});

  const auto jets = residual_of(model, seeded_states.data(), seeded_parameters);
  typename Traits::Residual residual;
  for (int row = 0; row < Model::kResiduals; ++row) {
    residual[row] = jets[row].value;
    for (int column = 0; column < kColumns; ++column) jacobian.matrix(row, column) = jets[row].slope[column];
  }
  return residual;
}

/// The residual and its derivative: the model's own if it has one, else automatic. Any member named
/// `linearize` counts, so that one with the wrong arguments fails to compile and is not passed over.
template <class Model, class Parameters>
Eigen::Vector<double, Model::kResiduals> linearize(const Model& model, const State* states,
                                                   const Parameters& parameters, Jacobian<Model>& jacobian) {
  if constexpr (requires { &Model::linearize; }) {
    return with_arguments<Model>(states, parameters, [&](const auto&... arguments) {
      return model.linearize(arguments..., jacobian);
    });
  } else {
    return differentiate(model, states, parameters, jacobian);
  }
}

}  // namespace gptraj::detail
