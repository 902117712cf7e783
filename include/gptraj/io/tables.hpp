#pragma once

#include <optional>
#include <string>
#include <vector>

#include "gptraj/io/source.hpp"
#include "gptraj/sensors/samples.hpp"

// Readers of measurement tables. Each gives SI units, in time order, and at least one row; or it throws
// InputError with the place and the cause. docs/inputs.md lists the forms that they take.

namespace gptraj {

/// Fields `t, wx, wy, wz, ax, ay, az`.
std::vector<ImuSample> read_imu(const Source& source, Remarks& remarks);

/// The text that `read_imu` reads back.
std::string format_imu(const std::vector<ImuSample>& samples);

/// Fields `t, x, y, z, qx, qy, qz, qw`, or KITTI rows. Those are stamped by `times`, else by their index.
std::vector<PoseSample> read_poses(const Source& source, Remarks& remarks,
                                   const std::optional<Source>& times = std::nullopt);

/// Fields `t, x, y, z`.
std::vector<PositionSample> read_positions(const Source& source, Remarks& remarks);

/// A table of poses or of positions alone.
struct Track {
  std::vector<PoseSample> samples;
  bool has_rotation = true;  ///< If not, every rotation is the identity.
};

/// Reads poses if the table has rotations, else positions.
Track read_track(const Source& source, Remarks& remarks, const std::optional<Source>& times = std::nullopt);

/// Field `t`, in the file's own order.
std::vector<Time> read_times(const Source& source, Remarks& remarks);

/// A row per image: its time, then u and v of each of `target_size` points, with -1, -1 where one is unseen.
std::vector<CornerFrame> read_corners(const Source& source, std::size_t target_size, Remarks& remarks);

/// Fields `id, x, y, z`, with ids that count up from 0 or 1. Gives the points in the order of their ids.
std::vector<Eigen::Vector3d> read_target(const Source& source, Remarks& remarks);

}  // namespace gptraj
