#include "io/bag/message.hpp"

#include "input.hpp"

// The input is a letter for the encoding, a definition, a zero byte and a message.
void gptraj::fuzz::read(std::string_view bytes) {
  const std::size_t end = bytes.find('\0', 1);
  if (end == std::string_view::npos) return;
  detail::MessageDecoder decoder(
      {"/topic", "vendor/Message", bytes[0] == 'c' ? "cdr" : "ros1", std::string(bytes.substr(1, end - 1))});
  decoder.decode(bytes.substr(end + 1));
  std::string copy;
  for (std::size_t field = 0; field < decoder.fields().size(); ++field) {
    const detail::Leaf& leaf = decoder.fields()[field];
    if (decoder.count(field) == 0) continue;
    for (const std::size_t element : {std::size_t{0}, decoder.count(field) - 1}) {
      if (leaf.type == detail::Primitive::kString) {
        copy = decoder.text(field, element);
        continue;
      }
      copy = std::to_string(decoder.number(field, element));
      if (leaf.type != detail::Primitive::kFloat32 && leaf.type != detail::Primitive::kFloat64)
        copy = std::to_string(decoder.integer(field, element));
    }
    if (leaf.type == detail::Primitive::kUint8 && leaf.array == leaf.name) copy = decoder.bytes(field);
  }
}
