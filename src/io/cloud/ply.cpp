#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>

#include "io/cells.hpp"
#include "io/cloud/points.hpp"
#include "io/cloud/words.hpp"

namespace gptraj::detail {
namespace {

struct PlyProperty {
  std::string name;
  NumberType type;
  std::optional<NumberType> length;  // The type of a list's length.
};

struct PlyElement {
  std::string name;
  std::size_t count = 0;
  std::vector<PlyProperty> properties;
};

struct PlyHeader {
  bool is_text = false;
  bool big_endian = false;
  std::vector<PlyElement> elements;  // Up to the vertices, which are the last.
};

NumberType ply_type(const WordLines& lines, std::size_t index) {
  struct Spelling {
    std::string_view name;
    std::string_view sized_name;
    NumberType type;
  };
  static constexpr std::array<Spelling, 10> kTypes{{{"char", "int8", {'I', 1}},
                                                    {"uchar", "uint8", {'U', 1}},
                                                    {"short", "int16", {'I', 2}},
                                                    {"ushort", "uint16", {'U', 2}},
                                                    {"int", "int32", {'I', 4}},
                                                    {"uint", "uint32", {'U', 4}},
                                                    {"", "int64", {'I', 8}},
                                                    {"", "uint64", {'U', 8}},
                                                    {"float", "float32", {'F', 4}},
                                                    {"double", "float64", {'F', 8}}}};
  const std::string word = lower_case(lines.word(index));
  for (const Spelling& spelling : kTypes) {
    if (word == spelling.name || word == spelling.sized_name) return spelling.type;
  }
  lines.refuse(fmt::format("has the unknown type '{}'", excerpt(word)));
}

PlyProperty read_ply_property(const WordLines& lines) {
  if (lower_case(lines.word(1)) != "list") return {std::string(lines.word(2)), ply_type(lines, 1)};
  const NumberType length = ply_type(lines, 2);
  if (length.kind == 'F') lines.refuse("gives a list a length that is no whole number");
  return {std::string(lines.word(4)), ply_type(lines, 3), length};
}

PlyHeader read_ply_header(WordLines& lines) {
  if (!lines.next() || lower_case(lines.word(0)) != "ply") throw InputError("does not begin with 'ply'");
  PlyHeader header;
  std::string format;
  for (std::size_t declared = 0;;) {
    if (!lines.next()) throw InputError("ends before end_header");
    const std::string key = lower_case(lines.word(0));
    if (key == "end_header") break;
    if (key == "comment" || key == "obj_info") continue;
    if (++declared > kMaxPointValues) lines.refuse("is past the limit of 4096 elements and properties");
    if (key == "format") {
      format = lower_case(lines.word(1));
    } else if (key == "element") {
      header.elements.push_back({lower_case(lines.word(1)), lines.count(2)});
    } else if (key == "property" && !header.elements.empty()) {
      header.elements.back().properties.push_back(read_ply_property(lines));
    } else {
      lines.refuse("is no part of a PLY header");
    }
  }
  header.is_text = format == "ascii";
  header.big_endian = format == "binary_big_endian";
  if (!header.is_text && !header.big_endian && format != "binary_little_endian")
    throw InputError("has a format other than ascii, binary_little_endian or binary_big_endian");
  const auto vertices = std::ranges::find(header.elements, "vertex", &PlyElement::name);
  if (vertices == header.elements.end()) throw InputError("has no element 'vertex'");
  header.elements.erase(vertices + 1, header.elements.end());
  return header;
}

[[noreturn]] void refuse_short_element(const PlyElement& element, std::size_t read) {
  throw InputError(fmt::format("claims {} of the element '{}', but ends after {}", element.count,
                               excerpt(element.name), read));
}

/// Passes over an element. Its values outside lists go to `values`, unless that is null.
void walk_ply_text(WordLines& lines, const PlyElement& element, std::vector<double>* values) {
  for (std::size_t i = 0; i < element.count && !element.properties.empty(); ++i) {
    if (!lines.next()) refuse_short_element(element, i);
    if (!values) continue;
    std::size_t word = 0;
    for (const PlyProperty& property : element.properties) {
      if (property.length) {
        word += std::min(lines.count(word), lines.size());
      } else {
        values->push_back(lines.number(word));
      }
      ++word;
    }
    if (word != lines.size()) lines.refuse("does not have the values that the header gives a vertex");
  }
}

/// The same in binary.
void walk_ply_binary(std::string_view& data, const PlyElement& element, bool big_endian,
                     std::vector<double>* values) {
  for (std::size_t i = 0; i < element.count && !element.properties.empty(); ++i) {
    for (const PlyProperty& property : element.properties) {
      const NumberType first = property.length.value_or(property.type);
      if (data.size() < first.size) refuse_short_element(element, i);
      const double value = load_number(data.data(), first, big_endian);
      data.remove_prefix(first.size);
      if (property.length) {
        const double bytes = value * static_cast<double>(property.type.size);
        if (bytes < 0 || bytes > static_cast<double>(data.size())) refuse_short_element(element, i);
        data.remove_prefix(static_cast<std::size_t>(bytes));
      } else if (values) {
        values->push_back(value);
      }
    }
  }
}

}  // namespace

RawCloud parse_ply(std::string_view bytes, const PointColumns& columns) {
  WordLines lines(bytes);
  const PlyHeader header = read_ply_header(lines);
  const PlyElement& vertices = header.elements.back();
  std::vector<PointField> fields;
  std::size_t size = 0;
  for (const PlyProperty& property : vertices.properties) {
    if (property.length) continue;
    fields.push_back({property.name, property.type, size});
    size += property.type.size;
  }
  std::string_view data = lines.rest();
  check_point_count(vertices.count, header.is_text ? fields.size() : size, data.size());

  std::vector<double> values;
  for (const PlyElement& element : header.elements) {
    const bool is_vertex = &element == &vertices;
    if (header.is_text) {
      walk_ply_text(lines, element, is_vertex ? &values : nullptr);
    } else if (!is_vertex || fields.size() < vertices.properties.size()) {
      walk_ply_binary(data, element, header.big_endian, is_vertex ? &values : nullptr);
    } else {
      // Without lists, vertices have one size and are read where they lie.
      check_point_count(vertices.count, size, data.size());
      for (PointField& field : fields) field.stride = size;
      return extract_points({data, fields, vertices.count, header.big_endian}, columns);
    }
  }
  return extract_rows(values, fields, columns);
}

}  // namespace gptraj::detail
