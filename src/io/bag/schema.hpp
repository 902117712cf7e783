#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace gptraj::detail {

enum class Primitive {
  kInt8,
  kUint8,
  kInt16,
  kUint16,
  kInt32,
  kUint32,
  kInt64,
  kUint64,
  kFloat32,
  kFloat64,
  kTime,
  kDuration,
  kString
};

/// Bytes of one value; for a string, of its length.
std::size_t size_of(Primitive type);

/// A field that holds numbers, times or text.
struct Leaf {
  std::string name;
  Primitive type;
  std::string array;  ///< The name of the innermost array that it is, or lies in; or empty.
};

/// A message type with all nested types written out, in the order of their bytes.
struct Schema {
  static constexpr std::size_t kScalar = ~std::size_t{0};
  static constexpr std::size_t kSequence = kScalar - 1;

  /// A leaf, or an array of messages whose fields are the `inner` steps after it.
  struct Step {
    std::size_t length;  ///< kScalar, kSequence (given in the message), or that of a fixed array.
    std::size_t leaf = 0;
    std::size_t inner = 0;
  };

  std::vector<Leaf> leaves;
  std::vector<Step> steps;
};

/// "pkg/msg/Type" as "pkg/Type".
std::string plain_type_name(std::string_view type);

/// From the .msg texts as bags join them. With none, the usual ROS 2 types are known. Throws InputError.
Schema parse_schema(const std::string& type, std::string_view definition, bool ros2);

}  // namespace gptraj::detail
