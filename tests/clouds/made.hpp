#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

#include "gptraj/io/clouds.hpp"
#include "io/scratch.hpp"

namespace gptraj::test {

using ::testing::Contains;
using ::testing::ElementsAre;
using ::testing::FloatNear;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using ::testing::Pointwise;

/// The values one after the other, little-endian.
template <class... Numbers>
std::string bytes_of(Numbers... values) {
  std::string bytes;
  (bytes.append(reinterpret_cast<const char*>(&values), sizeof(values)), ...);
  return bytes;
}

template <class... Numbers>
std::string big_endian_bytes_of(Numbers... values) {
  std::string bytes;
  const auto append = [&](const std::string& one) { bytes.append(one.rbegin(), one.rend()); };
  (append(bytes_of(values)), ...);
  return bytes;
}

/// A text PCD file with a point on each line.
inline std::string text_pcd(const std::string& fields, const std::string& lines) {
  return "FIELDS " + fields + "\nPOINTS " + std::to_string(std::ranges::count(lines, '\n')) +
         "\nDATA ascii\n" + lines;
}

class CloudTest : public ScratchTest {
 protected:
  std::vector<Scan> read_all(const Source& source, const ScanOptions& options = {}) {
    remarks = {};
    ScanReader reader(source, options, remarks);
    convention = reader.time_convention();
    std::vector<Scan> scans;
    while (auto scan = reader.next()) scans.push_back(std::move(*scan));
    return scans;
  }

  std::vector<std::int64_t> times_of(const Source& source, const ScanOptions& options = {}) {
    std::vector<std::int64_t> times;
    for (const Scan& scan : read_all(source, options)) times.push_back(scan.time.count());
    return times;
  }

  std::string scan_refusal(const Source& source, const ScanOptions& options = {}) {
    return refusal([&] { read_all(source, options); });
  }

  Remarks remarks;
  std::string convention;
};

}  // namespace gptraj::test
