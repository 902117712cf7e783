#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <string>

#include "gptraj/error.hpp"

namespace gptraj {

/// The group on which the Gaussian process lives.
enum class Representation {
  kSO3xR3,  ///< Rotation and translation move independently: hand-held rigs, multirotors.
  kSE3,     ///< Translation follows the body's axes: wheeled vehicles, fixed wings.
};

/// How accelerations pass between a knot's tangent space and the body.
enum class Kinematics {
  kExact,        ///< In closed form.
  kApproximate,  ///< With the inverse right Jacobian's rate of change taken to first order.
};

/// White noise on jerk: what a trajectory does between and beyond its knots.
struct MotionModel {
  Representation representation = Representation::kSO3xR3;
  Kinematics kinematics = Kinematics::kExact;
  /// Power spectral density of angular jerk, in rad²/s⁵.
  Eigen::Matrix3d rotation_jerk_psd = Eigen::Matrix3d::Identity();
  /// Power spectral density of linear jerk, in m²/s⁵: along the world's axes for SO(3)xR3, the body's for SE(3).
  Eigen::Matrix3d translation_jerk_psd = Eigen::Matrix3d::Identity();

  /// Throws InputError unless both densities are symmetric and positive definite.
  void validate() const {
    const auto check = [](const Eigen::Matrix3d& psd, const std::string& name) {
      if (!psd.allFinite() || !psd.isApprox(psd.transpose()) || psd.llt().info() != Eigen::Success) {
        throw InputError("the " + name + " jerk density must be symmetric and positive definite");
      }
    };
    check(rotation_jerk_psd, "rotation");
    check(translation_jerk_psd, "translation");
  }
};

}  // namespace gptraj
