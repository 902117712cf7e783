#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/cloud/points.hpp"

namespace gptraj::detail {

/// Throws InputError with the path and the cause.
RawCloud read_cloud_file(const std::string& path, const PointColumns& columns);

/// The file itself, or those in the folder, or else in its subfolder `data`; in natural order.
/// Empty if there are none.
std::vector<std::filesystem::path> list_cloud_files(const std::filesystem::path& path);

/// The note on points that were left out.
std::string skipped_points_note(const std::string& path, std::size_t count);

}  // namespace gptraj::detail
