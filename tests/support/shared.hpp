#pragma once

#include <gtest/gtest.h>

#include <filesystem>

namespace gptraj::test {

/// A file or folder of the optional test data.
inline std::filesystem::path shared_path(const std::filesystem::path& relative) {
  return std::filesystem::path(GPTRAJ_SHARED_DIR) / relative;
}

}  // namespace gptraj::test

/// Skips the running test where `path` is absent.
#define GPTRAJ_SKIP_WITHOUT(path) \
  if (!std::filesystem::exists(path)) GTEST_SKIP() << (path) << " is absent: set GPTRAJ_SHARED_DIR"
