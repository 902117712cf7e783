#pragma once

#include <string>

#include "options.hpp"

namespace gptraj::cli {

/// Sets the options that a YAML file names. Its relative paths start from its own folder.
void read_config(const std::string& path, const std::string& command, const Options& options);

/// The YAML file from which read_config restores every option.
std::string format_config(const std::string& command, const Options& options);

}  // namespace gptraj::cli
