#pragma once

#include <tuple>

#include "gptraj/sensors/detail/blocks.hpp"
#include "gptraj/solver/sensor.hpp"

namespace gptraj::detail {

/// A model of a body's pose, for a trajectory that is an IMU's. Its first parameter is T_body_imu.
template <class Model, class Inner = typename ParametersOf<Model>::Type>
struct SeenFromImu;

template <class Model, class... Values>
struct SeenFromImu<Model, std::tuple<Values...>> {
  static_assert(Model::kReads == Reads::kPose);
  static constexpr int kResiduals = Model::kResiduals;
  static constexpr auto kNoiseGroups = ModelTraits<Model>::kNoiseGroups;
  static constexpr Reads kReads = Reads::kPose;
  using Parameters = std::tuple<Pose, Values...>;

  Model inner;

  [[nodiscard]] auto residual(const State& imu, const Pose& mounting, const Values&... values) const {
    return inner.residual(body(imu, mounting), values...);
  }

  auto linearize(const State& imu, const Pose& mounting, const Values&... values,
                 Jacobian<SeenFromImu>& jacobian) const {
    const State state = body(imu, mounting);
    Jacobian<Model> by_body;
    auto error = inner.linearize(state, values..., by_body);
    for (int row = 0; row < kResiduals; ++row) {
      const auto entries = [&](int first) {
        return Vec3{by_body.matrix(row, first), by_body.matrix(row, first + 1),
                    by_body.matrix(row, first + 2)};
      };
      const Vec3 by_shift = conjugate(small(state.rotation)) * entries(3);
      const Vec3 by_turn =
          conjugate(small(mounting.rotation)) * (entries(0) - cross(small(mounting.position), by_shift));
      put(jacobian.template state<Reads::kRotation>(), row, 0, by_turn);
      put(jacobian.template state<Reads::kPosition>(), row, 0, entries(3));
      put(jacobian.template parameter<0>(), row, 0, -by_turn);
      put(jacobian.template parameter<0>(), row, 3, -by_shift);
      for (int column = 6; column < Jacobian<Model>::kColumns; ++column)
        jacobian.matrix(row, column + 6) = by_body.matrix(row, column);
    }
    return error;
  }

 private:
  static State body(const State& imu, const Pose& mounting) {
    const Quat<double> rotation = small(imu.rotation) * conjugate(small(mounting.rotation));
    return {.rotation = eigen(rotation),
            .position = eigen(small(imu.position) - rotation * small(mounting.position))};
  }
};

/// A stream's sensor: one of the two, by whose trajectory is being estimated, or neither if it is absent.
template <class Model>
struct Stream {
  Sensor<Model>* on_body = nullptr;
  Sensor<SeenFromImu<Model>>* on_imu = nullptr;
  Parameter<Pose> mounting;

  explicit operator bool() const { return on_body != nullptr || on_imu != nullptr; }

  template <class... Handles>
  bool add(Time time, const Model& model, Handles... handles) const {
    if (on_body != nullptr) on_body->add(time, model, handles...);
    if (on_imu != nullptr) on_imu->add(time, {model}, mounting, handles...);
    return static_cast<bool>(*this);
  }
};

}  // namespace gptraj::detail
