#include "gptraj/io/files.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <system_error>

#include "gptraj/error.hpp"
#include "io/lines.hpp"

namespace gptraj {
namespace {

constexpr std::size_t kMaxTextBytes = std::size_t{16} << 20;

std::string temporary_name(const OutputFile& file) { return fmt::format("{}.{}.part", file.path, getpid()); }

std::error_code write_temporary(const OutputFile& file) {
  std::error_code error;
  if (std::filesystem::is_directory(file.path, error)) return std::make_error_code(std::errc::is_a_directory);
  error.clear();
  const std::filesystem::path folder = std::filesystem::path(file.path).parent_path();
  if (!folder.empty()) std::filesystem::create_directories(folder, error);
  if (error) return error;
  FILE* stream = std::fopen(temporary_name(file).c_str(), "wb");
  // Synced, so that a power cut cannot leave the new name on an empty file.
  bool written = stream != nullptr &&
                 std::fwrite(file.content.data(), 1, file.content.size(), stream) == file.content.size() &&
                 std::fflush(stream) == 0 && (fsync(fileno(stream)) == 0 || errno == EINVAL);
  if (stream != nullptr) written = std::fclose(stream) == 0 && written;
  return written ? std::error_code() : std::error_code(errno != 0 ? errno : EIO, std::generic_category());
}

}  // namespace

void write_files(const std::vector<OutputFile>& files) {
  const auto check = [&](const OutputFile& file, const std::error_code& error) {
    if (!error) return;
    std::error_code ignored;
    for (const OutputFile& other : files) std::filesystem::remove(temporary_name(other), ignored);
    throw InputError(fmt::format("{}: cannot be written: {}", file.path, error.message()));
  };
  for (const OutputFile& file : files) check(file, write_temporary(file));
  for (const OutputFile& file : files) {
    std::error_code error;
    std::filesystem::rename(temporary_name(file), file.path, error);
    check(file, error);
  }
}

std::string read_text(const std::string& path) {
  detail::LineReader lines(path);
  std::string text;
  while (const auto line = lines.next()) {
    text.append(*line).push_back('\n');
    if (text.size() > kMaxTextBytes) throw InputError(path + ": is longer than the limit of 16 MB");
  }
  return text;
}

}  // namespace gptraj
