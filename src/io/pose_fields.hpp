#pragma once

#include <array>

#include "io/columns.hpp"

namespace gptraj::detail {

/// The fields of a pose table. The first four are those of a position table.
inline constexpr std::array kPoseFields{
    kTimeField,
    Field{"x", Quantity::kLength, "px tx prsrx posx posex positionx translationx pointx easting east"},
    Field{"y", Quantity::kLength, "py ty prsry posy posey positiony translationy pointy northing north"},
    Field{"z", Quantity::kLength, "pz tz prsrz posz posez positionz translationz pointz up height altitude"},
    Field{"qx", Quantity::kPlain, "qrsx quatx quaternionx orientationx rotationx rotx"},
    Field{"qy", Quantity::kPlain, "qrsy quaty quaterniony orientationy rotationy roty"},
    Field{"qz", Quantity::kPlain, "qrsz quatz quaternionz orientationz rotationz rotz"},
    Field{"qw", Quantity::kPlain, "qrsw quatw quaternionw orientationw rotationw rotw w"},
};

}  // namespace gptraj::detail
