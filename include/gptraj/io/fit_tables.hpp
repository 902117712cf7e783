#pragma once

#include <string>
#include <vector>

#include "gptraj/io/source.hpp"
#include "gptraj/sensors/samples.hpp"

// Readers of UWB and plane tables, on the terms of tables.hpp. Ids are text, but 7, 7.0 and 007 are one id.

namespace gptraj {

/// Anchors or tags: fields `id, x, y, z`, in the file's order.
std::vector<Place> read_places(const Source& source, Remarks& remarks);

/// Fields `t, tag, anchor, range`. Ranges that are not positive are dropped.
/// With no `tags`, the table may name one tag, which is the origin. With no `tag` column, the only one of
/// `tags` applies; if there are several, the origin is added to them and applies.
std::vector<RangeSample> read_ranges(const Source& source, const std::vector<Place>& anchors,
                                     std::vector<Place>& tags, Remarks& remarks);

/// Fields `t, tag, anchor_a, anchor_b, tdoa`, with tags as in `read_ranges`.
std::vector<TdoaSample> read_tdoa(const Source& source, const std::vector<Place>& anchors,
                                  std::vector<Place>& tags, Remarks& remarks);

/// Fields `t, x, y, z, nx, ny, nz, d`. Each plane is scaled to a normal of unit length.
std::vector<PlaneSample> read_planes(const Source& source, Remarks& remarks);

/// The text that `read_places` reads back.
std::string format_places(const std::vector<Place>& places);
/// The text that `read_ranges` reads back.
std::string format_ranges(const std::vector<RangeSample>& samples, const std::vector<Place>& anchors,
                          const std::vector<Place>& tags);
/// The text that `read_tdoa` reads back.
std::string format_tdoa(const std::vector<TdoaSample>& samples, const std::vector<Place>& anchors,
                        const std::vector<Place>& tags);
/// The text that `read_planes` reads back.
std::string format_planes(const std::vector<PlaneSample>& samples);

}  // namespace gptraj
