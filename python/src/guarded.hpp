#pragma once

#include <mutex>

#include "convert.hpp"

namespace gptraj::python {

/// An object that works with the GIL released, for one thread at a time.
template <class Object>
class Guarded {
 public:
  explicit Guarded(Object object) : object_(std::move(object)) {}

  template <class Work>
  auto with(const Work& work) {
    const py::gil_scoped_release release;
    const std::lock_guard lock(mutex_);
    return std::invoke(work, object_);
  }

 private:
  Object object_;
  std::mutex mutex_;
};

}  // namespace gptraj::python
