#pragma once

#include <stdexcept>

namespace gptraj {

/// Base of everything that gptraj throws.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A file, an argument or an option is wrong. The message names the place and the cause.
class InputError : public Error {
 public:
  using Error::Error;
};

/// The input is well formed, but no usable estimate follows from it.
class EstimationError : public Error {
 public:
  using Error::Error;
};

}  // namespace gptraj
