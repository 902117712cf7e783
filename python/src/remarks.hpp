#pragma once

#include "convert.hpp"
#include "gptraj/io/source.hpp"

namespace gptraj::python {

using Columns = std::optional<std::map<std::string, std::string>>;

inline Source to_source(const Path& path, const Columns& columns = {}) {
  return {path, columns.value_or(Columns::value_type{}), "columns"};
}

/// Notes go to the logger "gptraj", and warnings become InputWarning.
inline void announce(const Remarks& remarks) {
  for (const std::string& note : remarks.notes)
    py::module_::import("logging").attr("getLogger")("gptraj").attr("info")("%s", note);
  for (const std::string& warning : remarks.warnings)
    py::module_::import("warnings").attr("warn")(make("InputWarning", warning));
}

/// Returns read(remarks), run with the GIL released.
template <class Read>
auto remarking(const Read& read) {
  Remarks remarks;
  auto result = unlocked([&] { return read(remarks); });
  announce(remarks);
  return result;
}

}  // namespace gptraj::python
