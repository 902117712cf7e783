#include "io/cloud/cloud_files.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <fstream>
#include <utility>

#include "gptraj/io/clouds.hpp"
#include "io/cloud/words.hpp"
#include "io/lines.hpp"

namespace gptraj {
namespace detail {
namespace {

constexpr std::uintmax_t kMaxCloudBytes = std::uintmax_t{4} << 30;

std::string cloud_bytes(const std::string& path) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error) throw InputError(fmt::format("{}: cannot be read: {}", path, error.message()));
  if (size > kMaxCloudBytes) throw InputError(path + ": is larger than the limit of 4 GB");
  std::string bytes(size, '\0');
  if (!std::ifstream(path, std::ios::binary).read(bytes.data(), static_cast<std::streamsize>(size)))
    throw InputError(path + ": cannot be read");
  return bytes;
}

std::string utf16_cloud_text(const std::string& path) {
  std::string text;
  LineReader lines(path);
  while (const auto line = lines.next()) text.append(*line).push_back('\n');
  return text;
}

/// Rows of float32 that begin with x, y, z and intensity.
RawCloud parse_bin(std::string_view bytes, std::size_t point_size, const PointColumns& columns) {
  if (bytes.size() % point_size != 0) {
    throw InputError(fmt::format("has {} bytes, which is no whole number of points of {} bytes", bytes.size(),
                                 point_size));
  }
  PointBlock block{bytes, {}, bytes.size() / point_size};
  check_point_count(block.count, point_size, bytes.size());
  for (const char* name : {"x", "y", "z", "intensity"})
    block.fields.push_back({name, {'F', 4}, 4 * block.fields.size(), point_size});
  return extract_points(block, columns);
}

bool is_cloud_file(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  std::error_code ignored;
  return (extension == ".pcd" || extension == ".ply" || extension == ".bin") &&
         std::filesystem::is_regular_file(path, ignored);
}

/// Pads each run of digits, so that "scan9" sorts before "scan10".
std::string natural_key(const std::string& name) {
  constexpr std::size_t kWidth = 24;
  std::string key;
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t digits = std::min(name.find_first_not_of("0123456789", at), name.size()) - at;
    if (digits > 0 && digits < kWidth) key.append(kWidth - digits, '0');
    key.append(name, at, std::max<std::size_t>(digits, 1));
    at += std::max<std::size_t>(digits, 1);
  }
  return key;
}

}  // namespace

RawCloud read_cloud_file(const std::string& path, const PointColumns& columns) {
  std::string bytes = cloud_bytes(path);
  const std::string name = lower_case(path);
  const bool is_bin = name.ends_with(".bin");
  if (!is_bin && (bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF")))
    bytes = utf16_cloud_text(path);
  try {
    // nuScenes adds the ring to KITTI's four values.
    if (is_bin) return parse_bin(bytes, name.ends_with(".pcd.bin") ? 20 : 16, columns);
    WordLines lines(bytes);
    const bool is_ply = lines.next() && lower_case(lines.word(0)) == "ply";
    return is_ply ? parse_ply(bytes, columns) : parse_pcd(bytes, columns);
  } catch (const InputError& error) {
    throw InputError(path + ": " + error.what());
  }
}

std::vector<std::filesystem::path> list_cloud_files(const std::filesystem::path& path) {
  if (is_cloud_file(path)) return {path};
  std::vector<std::pair<std::string, std::string>> keyed;
  for (const std::filesystem::path& folder : {path, path / "data"}) {
    std::error_code error;
    for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
         entry.increment(error)) {
      const std::string name = entry->path().filename().string();
      if (!name.starts_with('.') && is_cloud_file(entry->path()))
        keyed.emplace_back(natural_key(name), entry->path().string());
    }
    if (!keyed.empty()) break;
  }
  std::sort(keyed.begin(), keyed.end());
  std::vector<std::filesystem::path> files;
  files.reserve(keyed.size());
  for (const auto& entry : keyed) files.emplace_back(entry.second);
  return files;
}

std::string skipped_points_note(const std::string& path, std::size_t count) {
  return fmt::format("{}: skipped {} point(s) that are NaN, infinite or at (0, 0, 0), or lack their time",
                     path, count);
}

}  // namespace detail

Cloud read_cloud(const std::string& path, Remarks& remarks) {
  detail::RawCloud raw = detail::read_cloud_file(path, {});
  if (raw.points.empty()) throw InputError(path + ": has no usable point");
  if (raw.skipped > 0) remarks.notes.push_back(detail::skipped_points_note(path, raw.skipped));
  return {std::move(raw.points), std::move(raw.intensities)};
}

bool is_cloud_path(const std::string& path) { return !detail::list_cloud_files(path).empty(); }

}  // namespace gptraj
