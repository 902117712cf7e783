#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace gptraj {

/// A file to be written.
struct OutputFile {
  std::string path;
  std::string content;
};

/// Writes every file under a temporary name, then renames them all, so that a failed write leaves what was
/// there before. Makes missing folders. Throws InputError with the path and the cause.
void write_files(const std::vector<OutputFile>& files);

/// A small text file as UTF-8 with LF line ends, whichever encoding and line ends it has.
/// Throws InputError if it cannot be read or is longer than 16 MB.
std::string read_text(const std::string& path);

}  // namespace gptraj
