#include "extras.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <sstream>

namespace gptraj::cli {

void declare_extras(Options& options, const std::vector<std::pair<std::string, bool*>>& extras) {
  Words names;
  for (const auto& extra : extras) names.push_back(extra.first);
  const std::string all = fmt::format("{}", fmt::join(names, ", "));
  const auto set = [extras, names, all](const Words& words) {
    std::string text = words[0];
    for (char& c : text) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
    std::ranges::replace(text, '_', '-');
    std::ranges::replace(text, ',', ' ');
    for (const auto& extra : extras) *extra.second = false;
    std::istringstream given(text);
    for (std::string name; given >> name;) {
      const auto found = std::ranges::find(names, name);
      if (found == names.end()) throw InputError(fmt::format("'{}' is not one of {}", name, all));
      *extras[found - names.begin()].second = true;
    }
  };
  const auto get = [extras] {
    Words wanted;
    for (const auto& [name, flag] : extras) {
      if (*flag) wanted.push_back(name);
    }
    return Words{fmt::format("{}", fmt::join(wanted, ","))};
  };
  options.add("estimate", "NAME,...", "What else to estimate: " + all, set, get);
}

}  // namespace gptraj::cli
