#pragma once

#include <array>
#include <functional>

#include "core/dense.hpp"
#include "gptraj/lie/jet.hpp"
#include "gptraj/trajectory/motion_model.hpp"
#include "gptraj/trajectory/state.hpp"

// The four models straight from the definitions in Nguyen et al. (arXiv 2410.22931), on jets. Jr is its
// power series and interpolation is Q F Q⁻¹: none of the library's closed forms is used.

namespace gptraj::test::reference {

using Number = Jet<1>;
/// Local coordinates or a change of state, ordered as StateVector.
using Coordinates = std::array<Number, 18>;
using Knot = BasicState<Number>;

Dense transition(double dt);
Dense process_noise(double dt);
/// Ψ(τ).
Dense gain(double tau, double dt);

Coordinates to_local(const MotionModel& model, const Knot& origin, const Knot& state);
Knot to_global(const MotionModel& model, const Knot& origin, const Coordinates& local);
/// The local coordinates at τ between two knots.
Coordinates interpolate(const MotionModel& model, const Knot& a, const Knot& b, double dt, double tau);
/// The local coordinates at τ of the motion from `a` without jerk.
Coordinates coast(const MotionModel& model, const Knot& a, double tau);

/// `state` as jets, with a unit slope along `direction` of StateVector if that is from 0 to 17.
Knot seeded(const State& state, int direction = -1);
State value(const Knot& knot);
/// A knot's slopes, as a change ordered as StateVector.
Coordinates change(const Knot& knot);

/// The matrix whose column j holds the slopes of `evaluate(j)`.
Dense differentiate(int columns, const std::function<Coordinates(int)>& evaluate);

}  // namespace gptraj::test::reference
