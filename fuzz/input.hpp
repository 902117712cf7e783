#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>

#include "gptraj/error.hpp"

namespace gptraj::fuzz {

/// Each target defines this. It may throw InputError, and nothing else.
void read(std::string_view bytes);

/// The path of a file in memory that holds these bytes until the next call.
inline std::string as_file(std::string_view bytes) {
  static const int file = memfd_create("input", 0);
  if (ftruncate(file, 0) != 0 || pwrite(file, bytes.data(), bytes.size(), 0) != std::ssize(bytes))
    std::abort();
  return "/proc/self/fd/" + std::to_string(file);
}

}  // namespace gptraj::fuzz

// libFuzzer sets the name, and each program includes this once.
// NOLINTNEXTLINE(readability-identifier-naming,misc-definitions-in-headers)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    gptraj::fuzz::read({reinterpret_cast<const char*>(data), size});
  } catch (const gptraj::InputError&) {
    return 0;
  }
  return 0;
}
