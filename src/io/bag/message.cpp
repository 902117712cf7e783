#include "io/bag/message.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "io/bag/bytes.hpp"
#include "io/cells.hpp"

namespace gptraj::detail {
namespace {

template <class T>
T value_at(const char* data, bool swapped) {
  std::array<char, sizeof(T)> bytes;
  std::memcpy(bytes.data(), data, sizeof(T));
  if (swapped) std::ranges::reverse(bytes);
  return std::bit_cast<T>(bytes);
}

}  // namespace

/// One pass over a message. ROS 1 packs values tightly; CDR aligns each to its size, from after its own
/// header.
class MessageDecoder::Walk {
 public:
  Walk(MessageDecoder& decoder, std::string_view data, std::size_t widest_alignment)
      : decoder_(decoder),
        bytes_(data),
        size_(data.size()),
        widest_alignment_(widest_alignment),
        steps_left_(4 * data.size() + 100'000) {}

  void read(std::size_t first, std::size_t last) {
    for (std::size_t s = first; s < last; s += 1 + decoder_.schema_.steps[s].inner) {
      // Arrays of length zero take no bytes, so the bytes alone do not bound the work.
      if (steps_left_-- == 0) throw InputError("it has far more fields than bytes");
      const Schema::Step& step = decoder_.schema_.steps[s];
      const std::size_t count = step.length == Schema::kScalar
                                    ? 1
                                    : (step.length == Schema::kSequence ? read_count() : step.length);
      if (step.inner == 0) read_values(step.leaf, count);
      for (std::size_t i = 0; step.inner > 0 && i < count; ++i) read(s + 1, s + 1 + step.inner);
    }
  }

  [[nodiscard]] std::size_t left() const { return bytes_.rest().size(); }

 private:
  void align(std::size_t size) { bytes_.take((left() - size_) & (std::min(size, widest_alignment_) - 1)); }

  std::uint32_t read_count() {
    align(4);
    return value_at<std::uint32_t>(bytes_.take(4).data(), decoder_.swapped_);
  }

  void read_values(std::size_t leaf, std::size_t count) {
    if (count == 0) return;
    const Primitive type = decoder_.schema_.leaves[leaf].type;
    Values& values = decoder_.values_[leaf];
    if (type != Primitive::kString) {
      align(type == Primitive::kTime || type == Primitive::kDuration ? 4 : size_of(type));
      values.stretches.push_back({bytes_.take(count * size_of(type)).data(), count});
    }
    for (std::size_t i = 0; type == Primitive::kString && i < count; ++i) {
      const std::string_view text = bytes_.take(read_count());
      values.stretches.push_back(
          {text.data(), text.size() - (decoder_.is_cdr_ && text.ends_with('\0') ? 1 : 0)});
    }
    values.count += count;
  }

  MessageDecoder& decoder_;
  ByteReader bytes_;
  std::size_t size_;
  std::size_t widest_alignment_;
  std::size_t steps_left_;
};

MessageDecoder::MessageDecoder(const Topic& topic) : type_(topic.type), is_cdr_(topic.encoding == "cdr") {
  try {
    if (!is_cdr_ && topic.encoding != "ros1")
      throw InputError("they are encoded as '" + excerpt(topic.encoding) +
                       "', and only ros1 and cdr are read");
    schema_ = parse_schema(topic.type, topic.definition, is_cdr_);
  } catch (const InputError& error) {
    throw InputError(fmt::format("the messages of {} ({}) cannot be decoded: {}", excerpt(topic.name),
                                 excerpt(topic.type), error.what()));
  }
  values_.resize(schema_.leaves.size());
}

std::optional<std::size_t> MessageDecoder::find(std::string_view name) const {
  const auto found = std::ranges::find(schema_.leaves, name, &Leaf::name);
  return found == schema_.leaves.end() ? std::nullopt
                                       : std::optional<std::size_t>(found - schema_.leaves.begin());
}

std::size_t MessageDecoder::field(std::string_view name) const {
  if (const auto found = find(name)) return *found;
  throw InputError(fmt::format("the type {} has no field {}", excerpt(type_), excerpt(name)));
}

void MessageDecoder::decode(std::string_view data) {
  for (Values& values : values_) {
    values.stretches.clear();
    values.count = 0;
  }
  try {
    std::size_t widest_alignment = 1;
    if (is_cdr_) {
      // Plain CDR is 0 or 1 by its byte order, and its second version 6 or 7.
      const std::string_view header = ByteReader(data).take(4);
      const int kind = header[1] & ~1;
      if (header[0] != 0 || (kind != 0 && kind != 6)) throw InputError("it is not plain CDR");
      swapped_ = (header[1] & 1) == 0;
      widest_alignment = kind == 0 ? 8 : 4;
      data.remove_prefix(4);
    }
    Walk walk(*this, data, widest_alignment);
    walk.read(0, schema_.steps.size());
    // CDR writers pad, and some send their whole buffer.
    if (!is_cdr_ && walk.left() > 0) throw InputError(fmt::format("{} bytes are left over", walk.left()));
  } catch (const InputError& error) {
    throw InputError(
        fmt::format("the message does not match the definition of {}: {}", excerpt(type_), error.what()));
  }
}

const char* MessageDecoder::locate(std::size_t field, std::size_t element) const {
  const Values& values = values_[field];
  const Leaf& leaf = schema_.leaves[field];
  if (element >= values.count)
    throw InputError(
        fmt::format("{} has {} elements, so no element {}", excerpt(leaf.name), values.count, element));
  if (values.stretches.size() == values.count) return values.stretches[element].data;
  auto stretch = values.stretches.begin();
  for (; element >= stretch->count; ++stretch) element -= stretch->count;
  return stretch->data + element * size_of(leaf.type);
}

double MessageDecoder::number(std::size_t field, std::size_t element) const {
  switch (schema_.leaves[field].type) {
    case Primitive::kFloat32:
      return value_at<float>(locate(field, element), swapped_);
    case Primitive::kFloat64:
      return value_at<double>(locate(field, element), swapped_);
    case Primitive::kUint64:
      return static_cast<double>(value_at<std::uint64_t>(locate(field, element), swapped_));
    case Primitive::kTime:
    case Primitive::kDuration:
      return to_seconds(Time(integer(field, element)));
    default:
      return static_cast<double>(integer(field, element));
  }
}

std::int64_t MessageDecoder::integer(std::size_t field, std::size_t element) const {
  const char* data = locate(field, element);
  const auto as = [&]<class T>(T /*type*/, std::size_t offset = 0) {
    return static_cast<std::int64_t>(value_at<T>(data + offset, swapped_));
  };
  constexpr std::int64_t kBillion = 1'000'000'000;
  switch (schema_.leaves[field].type) {
    case Primitive::kInt8:
      return as(std::int8_t{});
    case Primitive::kUint8:
      return as(std::uint8_t{});
    case Primitive::kInt16:
      return as(std::int16_t{});
    case Primitive::kUint16:
      return as(std::uint16_t{});
    case Primitive::kInt32:
      return as(std::int32_t{});
    case Primitive::kUint32:
      return as(std::uint32_t{});
    case Primitive::kInt64:
    case Primitive::kUint64:
      return as(std::int64_t{});
    case Primitive::kTime:
      return kBillion * (is_cdr_ ? as(std::int32_t{}) : as(std::uint32_t{})) + as(std::uint32_t{}, 4);
    case Primitive::kDuration:
      return kBillion * as(std::int32_t{}) + as(std::int32_t{}, 4);
    default:
      throw InputError(fmt::format("{} is not a whole number", excerpt(schema_.leaves[field].name)));
  }
}

std::string_view MessageDecoder::text(std::size_t field, std::size_t element) const {
  if (schema_.leaves[field].type != Primitive::kString)
    throw InputError(fmt::format("{} is not text", excerpt(schema_.leaves[field].name)));
  const char* data = locate(field, element);
  return {data, values_[field].stretches[element].count};
}

std::string_view MessageDecoder::bytes(std::size_t field) const {
  const std::vector<Stretch>& stretches = values_[field].stretches;
  if (size_of(schema_.leaves[field].type) != 1 || stretches.size() > 1)
    throw InputError(fmt::format("{} is not an array of bytes", excerpt(schema_.leaves[field].name)));
  return stretches.empty() ? std::string_view() : std::string_view(stretches[0].data, stretches[0].count);
}

}  // namespace gptraj::detail
