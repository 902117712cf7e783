#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/bag/bag.hpp"
#include "io/bag/schema.hpp"

namespace gptraj::detail {

/// Takes a topic's messages apart by their definition. A field is named by its path, as "header.stamp" or
/// "fields.offset". One inside an array has a value for each element; any other has one.
class MessageDecoder {
 public:
  /// Throws InputError if the topic's encoding is not read, or its definition is malformed or unknown.
  explicit MessageDecoder(const Topic& topic);

  [[nodiscard]] const std::vector<Leaf>& fields() const { return schema_.leaves; }
  [[nodiscard]] std::optional<std::size_t> find(std::string_view name) const;
  /// The same, but throws InputError if there is none.
  [[nodiscard]] std::size_t field(std::string_view name) const;

  /// Finds the fields in a message, which must outlive the calls below. Throws InputError, with the cause
  /// but no place, if it does not match the definition. So do those calls, for a missing element or a wrong
  /// type.
  void decode(std::string_view data);

  [[nodiscard]] std::size_t count(std::size_t field) const { return values_[field].count; }
  /// A time or a duration is given in seconds.
  [[nodiscard]] double number(std::size_t field, std::size_t element = 0) const;
  /// Exact, for whole numbers. A time or a duration is given in nanoseconds.
  [[nodiscard]] std::int64_t integer(std::size_t field, std::size_t element = 0) const;
  [[nodiscard]] std::string_view text(std::size_t field, std::size_t element = 0) const;
  /// The storage of an array of bytes, without a copy.
  [[nodiscard]] std::string_view bytes(std::size_t field) const;

 private:
  class Walk;

  /// Values that lie one after the other in the message. For a string, `count` is its length.
  struct Stretch {
    const char* data;
    std::size_t count;
  };

  struct Values {
    std::vector<Stretch> stretches;
    std::size_t count = 0;
  };

  [[nodiscard]] const char* locate(std::size_t field, std::size_t element) const;

  std::string type_;
  Schema schema_;
  bool is_cdr_ = false;
  bool swapped_ = false;
  std::vector<Values> values_;
};

}  // namespace gptraj::detail
