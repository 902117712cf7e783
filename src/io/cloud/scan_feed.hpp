#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>

#include "gptraj/io/clouds.hpp"
#include "io/bag/bag.hpp"
#include "io/cloud/points.hpp"

namespace gptraj::detail {

/// So that the span between any two times fits in a Time.
inline constexpr double kLatestScanSeconds = 4.6e9;

/// A scan whose times are not yet understood.
struct RawScan {
  RawCloud cloud;
  std::string place;          ///< Its file or message.
  std::optional<Time> stamp;  ///< What the source gives as its time.
  Time fallback{};            ///< For when neither a stamp nor the points tell the time.
};

/// The scans of one source, as they are stored.
class ScanFeed {
 public:
  virtual ~ScanFeed() = default;
  virtual std::optional<RawScan> next() = 0;

  std::size_t size = 0;
  std::string stamp_origin;       ///< As "the header stamp".
  bool stamps_are_names = false;  ///< Names are rounded and in any time zone, so the points' times win.
  bool is_bag = false;            ///< Then the fallback is the time of recording, else a mere numbering.
};

std::unique_ptr<ScanFeed> open_file_feed(const Source& source, const ScanOptions& options, Remarks& remarks);
std::unique_ptr<ScanFeed> open_bag_feed(const BagPath& path, const Source& source, Remarks& remarks);

}  // namespace gptraj::detail
