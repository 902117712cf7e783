#pragma once

#include <sys/wait.h>

#include <cstdlib>
#include <string>
#include <vector>

#include "io/scratch.hpp"

namespace gptraj::test {

/// Runs the program in a folder of its own.
class ProgramTest : public ScratchTest {
 protected:
  /// Gives the exit status, and fills `out` and `err`.
  int gptraj(const std::string& arguments) {
    const std::string line =
        "cd '" + path("") + "' && '" GPTRAJ_PROGRAM "' " + arguments + " >stdout 2>stderr";
    const int status = std::system(line.c_str());
    out = read("stdout");
    err = read("stderr");
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  }

  void expect_refusal(const std::string& arguments, const std::string& cause) {
    EXPECT_EQ(gptraj(arguments), 2) << arguments;
    EXPECT_THAT(err, ::testing::HasSubstr(cause)) << arguments;
    EXPECT_EQ(out, "") << arguments;
  }

  std::string out;
  std::string err;
};

}  // namespace gptraj::test
