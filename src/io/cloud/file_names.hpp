#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "gptraj/time.hpp"

namespace gptraj::detail {

/// What the names of a folder's files tell. Each list has an entry for every name, or none.
struct NameNumbers {
  std::vector<Time> times;
  std::string form;              ///< Of the times, as "ns" or "dates".
  bool is_unit_guessed = false;  ///< The times are whole numbers that do not count from 1970.
  std::vector<std::int64_t> indices;
};

/// Takes the names without their extensions, in natural order.
NameNumbers read_name_numbers(const std::vector<std::string>& names);

}  // namespace gptraj::detail
