#pragma once

#include <Eigen/Core>

#include "gptraj/sensors/detail/manifold.hpp"

namespace gptraj {

/// Names a trajectory of a Problem.
struct TrajectoryId {
  int index = 0;
};

/// Names a parameter of a Problem, whatever its type.
struct ParameterId {
  int index = -1;
};

/// Names a parameter whose type is Value: double, a fixed-size vector, Eigen::Quaterniond or Pose.
template <class Value>
struct Parameter : ParameterId {};

/// One number for each degree of freedom of a Value: rotation first, then the rest.
template <class Value>
using Tangent = Eigen::Vector<double, detail::Manifold<Value>::kShape.freedom()>;

}  // namespace gptraj
