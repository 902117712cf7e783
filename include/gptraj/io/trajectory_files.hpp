#pragma once

#include <iosfwd>
#include <span>
#include <string>
#include <vector>

#include "gptraj/io/source.hpp"
#include "gptraj/sensors/samples.hpp"
#include "gptraj/trajectory/trajectory.hpp"

namespace gptraj {

/// Writes a .gptraj file, whole or not at all.
void save_trajectory(const Trajectory& trajectory, const std::string& path);

/// Reads a .gptraj file. Throws InputError if it is damaged, or of a newer version.
Trajectory load_trajectory(const std::string& path);

/// Whether `path` is meant as a .gptraj file and not as a table.
bool is_trajectory_file(const std::string& path);

/// The trajectory whose knots are the rows of a state table.
Trajectory read_states(const Source& source, const MotionModel& model, Remarks& remarks);

/// The rows that `write_table` can write.
enum class TableFormat {
  kTum,                   ///< `t x y z qx qy qz qw`
  kStates,                ///< Time, pose and all rates, under a header.
  kStatesWithCovariance,  ///< The same, then the upper triangle of the StateMatrix, row by row.
  kEuroc,                 ///< Nanoseconds, position, quaternion (w first) and velocity, under a header.
  kKitti,                 ///< The top three rows of the pose matrix, without a time.
};

/// Times `1 / rate` apart, from the first knot up to the last. Throws InputError past 100 million.
std::vector<Time> times_at_rate(const Trajectory& trajectory, double rate);

/// Writes a row for each of `times`. Every number reads back to the same bits.
void write_table(std::ostream& out, const Trajectory& trajectory, std::span<const Time> times,
                 TableFormat format);

/// Poses as a TUM table.
std::string format_tum(std::span<const PoseSample> samples);

}  // namespace gptraj
