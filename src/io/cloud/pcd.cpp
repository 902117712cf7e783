#include <fmt/core.h>
#include <lzf.h>

#include <optional>

#include "io/cells.hpp"
#include "io/cloud/points.hpp"
#include "io/cloud/words.hpp"

namespace gptraj::detail {
namespace {

struct PcdHeader {
  std::vector<PointField> fields;   // Laid out point by point.
  std::vector<std::size_t> counts;  // Of values in each field. Only the first is read.
  std::size_t values = 0;           // Of a point.
  std::size_t point_size = 0;
  std::size_t points = 0;
  std::string storage;
};

void lay_out_pcd_fields(PcdHeader& header) {
  for (std::size_t i = 0; i < header.fields.size(); ++i) {
    PointField& field = header.fields[i];
    if (!field.type.is_valid()) {
      throw InputError(fmt::format("the field '{}' has TYPE {} and SIZE {}, which is no type of number",
                                   excerpt(field.name), excerpt({&field.type.kind, 1}), field.type.size));
    }
    if (header.counts[i] == 0 || header.counts[i] > kMaxPointValues - header.values) {
      throw InputError(fmt::format("the field '{}' has COUNT {}: a point must have 1 to {} values",
                                   excerpt(field.name), header.counts[i], kMaxPointValues));
    }
    field.offset = header.point_size;
    header.values += header.counts[i];
    header.point_size += header.counts[i] * field.type.size;
  }
  for (PointField& field : header.fields) field.stride = header.point_size;
}

PcdHeader read_pcd_header(WordLines& lines) {
  PcdHeader header;
  std::optional<std::size_t> points;
  std::optional<std::size_t> width;
  std::size_t height = 1;
  while (header.storage.empty()) {
    if (!lines.next()) throw InputError("ends before the DATA line of a PCD header");
    const std::string key = lower_case(lines.word(0));
    if (key == "fields" || key == "columns") {
      if (lines.size() > kMaxPointValues + 1) lines.refuse("has more than the limit of 4096 fields");
      header.fields.clear();
      for (std::size_t i = 1; i < lines.size(); ++i) header.fields.push_back({std::string(lines.word(i))});
      header.counts.assign(header.fields.size(), 1);
    } else if (key == "size" || key == "type" || key == "count") {
      if (lines.size() != header.fields.size() + 1)
        lines.refuse(fmt::format("has {} entries for {} FIELDS", lines.size() - 1, header.fields.size()));
      for (std::size_t i = 0; i < header.fields.size(); ++i) {
        if (key == "size") header.fields[i].type.size = lines.count(i + 1);
        if (key == "type") header.fields[i].type.kind = lines.word(i + 1).front();
        if (key == "count") header.counts[i] = lines.count(i + 1);
      }
    } else if (key == "width") {
      width = lines.count(1);
    } else if (key == "height") {
      height = lines.count(1);
    } else if (key == "points") {
      points = lines.count(1);
    } else if (key == "data") {
      header.storage = lower_case(lines.word(1));
    } else if (key != "version" && key != "viewpoint" && key.front() != '#') {
      lines.refuse("is no part of a PCD or PLY header");
    }
  }
  if (header.fields.empty()) throw InputError("has no FIELDS in its header");
  if (!points) {
    if (!width) throw InputError("has neither POINTS nor WIDTH in its header");
    check_point_count(*width, 0, 0);
    check_point_count(height, 0, 0);
    points = *width * height;
  }
  header.points = *points;
  lay_out_pcd_fields(header);
  return header;
}

RawCloud read_pcd_text(WordLines& lines, const PcdHeader& header, const PointColumns& columns) {
  check_point_count(header.points, 2 * header.values, lines.rest().size() + 1);
  std::vector<double> values;
  for (std::size_t point = 0; point < header.points; ++point) {
    if (!lines.next())
      throw InputError(fmt::format("claims {} points, but ends after {}", header.points, point));
    if (lines.size() != header.values)
      lines.refuse(
          fmt::format("has {} values, but the header gives a point {}", lines.size(), header.values));
    std::size_t word = 0;
    for (const std::size_t count : header.counts) {
      values.push_back(lines.number(word));
      word += count;
    }
  }
  return extract_rows(values, header.fields, columns);
}

/// Two sizes, then LZF data that unpack to all values of the first field, then all of the second, and so on.
RawCloud read_pcd_compressed(std::string_view data, PcdHeader header, const PointColumns& columns) {
  constexpr std::size_t kBestLzfRatio = 88;  // Three bytes stand for at most 264.
  if (header.points == 0) return extract_points({{}, header.fields}, columns);
  if (data.size() < 8) throw InputError("ends before its compressed data");
  const auto packed = static_cast<unsigned>(load_number(data.data(), {'U', 4}, false));
  const auto unpacked = static_cast<unsigned>(load_number(data.data() + 4, {'U', 4}, false));
  data.remove_prefix(8);
  if (packed > data.size() || unpacked > kBestLzfRatio * packed) {
    throw InputError(fmt::format("claims {} bytes compressed to {}, but holds {}. It may be cut off",
                                 unpacked, packed, data.size()));
  }
  check_point_count(header.points, header.point_size, unpacked);
  if (header.points * header.point_size != unpacked) {
    throw InputError(fmt::format("has {} bytes of data, but {} points take {}", unpacked, header.points,
                                 header.points * header.point_size));
  }
  std::string buffer(unpacked, '\0');
  if (lzf_decompress(data.data(), packed, buffer.data(), unpacked) != unpacked)
    throw InputError("has damaged compressed data");
  for (std::size_t i = 0; i < header.fields.size(); ++i) {
    header.fields[i].offset *= header.points;
    header.fields[i].stride = header.counts[i] * header.fields[i].type.size;
  }
  return extract_points({buffer, header.fields, header.points}, columns);
}

}  // namespace

RawCloud parse_pcd(std::string_view bytes, const PointColumns& columns) {
  WordLines lines(bytes);
  const PcdHeader header = read_pcd_header(lines);
  if (header.storage == "ascii") return read_pcd_text(lines, header, columns);
  if (header.storage == "binary_compressed") return read_pcd_compressed(lines.rest(), header, columns);
  if (header.storage != "binary") lines.refuse("has a DATA other than ascii, binary or binary_compressed");
  check_point_count(header.points, header.point_size, lines.rest().size());
  return extract_points({lines.rest(), header.fields, header.points}, columns);
}

}  // namespace gptraj::detail
