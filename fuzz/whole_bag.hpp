#pragma once

#include <array>
#include <numeric>

#include "input.hpp"
#include "io/bag/bag.hpp"
#include "io/columns.hpp"
#include "io/table.hpp"
#include "io/timeline.hpp"

namespace gptraj::fuzz {

/// Reads every message, then a table from the topic that has positions.
inline void read_whole_bag(std::string_view bytes) {
  const std::string path = as_file(bytes);
  Remarks remarks;
  detail::Bag bag(path, remarks);
  std::vector<std::size_t> all(bag.topics().size());
  std::iota(all.begin(), all.end(), 0);
  bag.rewind(all);
  // The copy lets the sanitizer see every byte.
  for (std::string copy; const auto message = bag.next();) copy = message->data;

  const std::array fields{detail::kTimeField, detail::Field{"x", detail::Quantity::kPlain, ""}};
  const Source source{path};
  const auto table = detail::open_table(source, remarks, detail::Rows::kNumbers, fields);
  const auto columns = detail::find_columns(*table, source, fields, remarks);
  detail::Timeline timeline(*table, source, columns[0], 600.0);
  while (table->next()) {
    table->number(columns[1].index);
    timeline.add();
  }
  static_cast<void>(timeline.order(timeline.times(remarks), remarks));
}

}  // namespace gptraj::fuzz
