#include "io/bag/schema.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <map>
#include <optional>

#include "gptraj/error.hpp"
#include "io/bag/known_types.hpp"
#include "io/cells.hpp"

namespace gptraj::detail {
namespace {

constexpr int kDeepestNesting = 16;
constexpr std::size_t kMostSchemaFields = 10'000;
constexpr std::size_t kLongestFieldName = 1000;
constexpr std::size_t kLongestDefinition = 4'000'000;

struct Declaration {
  std::string_view type;
  std::string_view name;
  std::size_t length;
};

using Definitions = std::map<std::string, std::vector<Declaration>, std::less<>>;

std::optional<Primitive> primitive_named(std::string_view type, bool ros2) {
  using enum Primitive;
  static constexpr std::array<std::pair<std::string_view, Primitive>, 16> kNames{
      {{"bool", kUint8},
       {"char", kUint8},
       {"int8", kInt8},
       {"uint8", kUint8},
       {"int16", kInt16},
       {"uint16", kUint16},
       {"int32", kInt32},
       {"uint32", kUint32},
       {"int64", kInt64},
       {"uint64", kUint64},
       {"float32", kFloat32},
       {"float64", kFloat64},
       {"string", kString},
       {"time", kTime},
       {"duration", kDuration},
       {"builtin_interfaces/Duration", kDuration}}};
  if (type == "byte") return ros2 ? kUint8 : kInt8;
  if (type == "builtin_interfaces/Time") return kTime;
  const auto* found = std::ranges::find(kNames, type, &std::pair<std::string_view, Primitive>::first);
  return found == kNames.end() ? std::nullopt : std::optional(found->second);
}

/// Empty for a constant. Bounds and default values say nothing about the bytes.
std::optional<Declaration> parse_declaration(std::string_view line) {
  const std::size_t gap = line.find_first_of(" \t");
  if (gap == std::string_view::npos)
    throw InputError(fmt::format("the line '{}' of its definition declares no field", excerpt(line)));
  std::string_view type = line.substr(0, gap);
  const std::string_view rest = trim(line.substr(gap));
  const std::string_view name = rest.substr(0, rest.find_first_of(" \t="));
  if (trim(rest.substr(name.size())).starts_with('=')) return std::nullopt;

  std::size_t length = Schema::kScalar;
  if (const std::size_t bracket = type.find('['); bracket != std::string_view::npos) {
    const std::string_view size = type.substr(bracket + 1);
    std::uint32_t count = 0;
    const auto [end, error] = std::from_chars(size.data(), size.data() + size.size(), count);
    const bool fixed = error == std::errc() && size.substr(end - size.data()) == "]";
    if (!fixed && size != "]" && !size.starts_with("<="))
      throw InputError(fmt::format("the type '{}' of its definition is malformed", excerpt(type)));
    length = fixed ? count : Schema::kSequence;
  }
  return Declaration{type.substr(0, type.find_first_of("[<")), name, length};
}

/// Adds the types of a text that are not yet there. Its first section, unless named, defines `first`.
void read_definitions(std::string_view text, const std::string& first, Definitions& definitions) {
  const auto open = [&](const std::string& type) {
    const auto [entry, added] = definitions.try_emplace(type);
    return added ? &entry->second : nullptr;
  };
  std::vector<Declaration>* fields = open(first);
  for (std::size_t start = 0, end = 0; start < text.size(); start = end + 1) {
    end = std::min(text.find('\n', start), text.size());
    const std::string_view whole = text.substr(start, end - start);
    const std::string_view line = trim(whole.substr(0, whole.find_first_of("#\r")));
    if (line.starts_with("MSG:")) {
      fields = open(plain_type_name(trim(line.substr(4))));
    } else if (fields != nullptr && !line.empty() && !line.starts_with("==")) {
      if (const auto declaration = parse_declaration(line)) fields->push_back(*declaration);
    }
  }
}

class Flattener {
 public:
  Flattener(const Definitions& definitions, bool ros2) : definitions_(definitions), ros2_(ros2) {}

  void add_type(const std::string& type, const std::string& prefix, const std::string& array, int depth) {
    const auto found = definitions_.find(type);
    if (found == definitions_.end())
      throw InputError(fmt::format("the bag has no .msg definition of {}", excerpt(type)));
    if (depth > kDeepestNesting) throw InputError("its types nest deeper than the limit of 16");
    // ROS 2 pads an empty message with a byte.
    if (found->second.empty() && ros2_)
      add_field({"uint8", "empty", Schema::kScalar}, type, prefix, array, depth);
    for (const Declaration& field : found->second) add_field(field, type, prefix, array, depth);
  }

  Schema schema;

 private:
  void add_field(const Declaration& field, const std::string& owner, const std::string& prefix,
                 const std::string& outer_array, int depth) {
    const std::string name = prefix + std::string(field.name);
    if (++fields_ > kMostSchemaFields || name.size() > kLongestFieldName)
      throw InputError("it has more than the limit of 10000 fields, or a name of over 1000 bytes");
    const std::string& array = field.length == Schema::kScalar ? outer_array : name;
    const std::string type = plain_type_name(field.type);
    if (const auto primitive = primitive_named(type, ros2_)) {
      schema.steps.push_back({field.length, schema.leaves.size()});
      schema.leaves.push_back({name, *primitive, array});
      return;
    }
    const std::string package =
        type == "Header" ? "std_msgs/"
                         : (type.find('/') == std::string::npos ? owner.substr(0, owner.find('/') + 1) : "");
    const std::size_t step = schema.steps.size();
    if (field.length != Schema::kScalar) schema.steps.push_back({field.length});
    add_type(package + type, name + ".", array, depth + 1);
    if (field.length == Schema::kScalar) return;
    // An array of empty messages has no leaf for its step to stand for.
    if (schema.steps.size() == step + 1)
      throw InputError(fmt::format("its array {} holds messages with no fields", excerpt(name)));
    schema.steps[step].inner = schema.steps.size() - step - 1;
  }

  const Definitions& definitions_;
  bool ros2_;
  std::size_t fields_ = 0;
};

}  // namespace

std::size_t size_of(Primitive type) {
  constexpr std::array<std::size_t, 13> kSizes{1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 8, 4};
  return kSizes[static_cast<std::size_t>(type)];
}

std::string plain_type_name(std::string_view type) {
  std::string name(type);
  if (const std::size_t middle = name.find("/msg/"); middle != std::string::npos) name.erase(middle, 4);
  return name;
}

Schema parse_schema(const std::string& type, std::string_view definition, bool ros2) {
  if (definition.size() > kLongestDefinition)
    throw InputError("its definition is longer than the limit of 4 MB");
  Definitions definitions;
  if (!definition.empty() || !ros2) read_definitions(definition, type, definitions);
  if (ros2) read_definitions(kKnownTypes, "known/None", definitions);
  Flattener flattener(definitions, ros2);
  const bool livox = !definitions.contains(type) && type.starts_with("livox") && type.ends_with("/CustomMsg");
  flattener.add_type(livox ? "livox_ros_driver2/CustomMsg" : type, "", "", 0);
  return std::move(flattener.schema);
}

}  // namespace gptraj::detail
