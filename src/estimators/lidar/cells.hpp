#pragma once

#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "gptraj/lie/detail/small.hpp"

namespace gptraj::detail {

/// A cube of a grid. Those that lie 2²¹ cubes apart share a key.
struct Cube {
  int x, y, z;

  Cube(int i, int j, int k) : x(i), y(j), z(k) {}
  /// `scaled` is in units of the cubes' side.
  explicit Cube(const Vec3& scaled) : x(floor_of(scaled.x)), y(floor_of(scaled.y)), z(floor_of(scaled.z)) {}

  [[nodiscard]] std::uint64_t key() const {
    constexpr std::uint64_t kMask = (1U << 21U) - 1;
    return (x & kMask) | (y & kMask) << 21U | (z & kMask) << 42U | std::uint64_t{1} << 63U;
  }

 private:
  static int floor_of(double value) {
    constexpr double kFar = 1e9;
    return static_cast<int>(static_cast<std::int64_t>((std::abs(value) < kFar ? value : 0.0) + kFar) -
                            static_cast<std::int64_t>(kFar));
  }
};

/// Numbers cubes in the order in which they are first seen. It is an open-addressed table, since a lookup in
/// std::unordered_map costs more than all the rest of matching a point.
class CubeIndex {
 public:
  static constexpr std::uint32_t kAbsent = ~0U;

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::uint32_t find(const Cube& cube) const { return slots_[slot_of(cube.key())].number; }

  /// The cube's number, which is size() − 1 if it is new.
  std::uint32_t insert(const Cube& cube) {
    if (2 * size_ >= slots_.size()) {
      for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
        if (slot.key != 0) slots_[slot_of(slot.key)] = slot;
      }
    }
    Slot& slot = slots_[slot_of(cube.key())];
    if (slot.key == 0) slot = {cube.key(), static_cast<std::uint32_t>(size_++)};
    return slot.number;
  }

 private:
  struct Slot {
    std::uint64_t key = 0;
    std::uint32_t number = kAbsent;
  };

  [[nodiscard]] std::size_t slot_of(std::uint64_t key) const {
    const std::size_t mask = slots_.size() - 1;
    std::size_t slot = ((key ^ key >> 29U) * 0x9E3779B97F4A7C15U >> 36U) & mask;
    while (slots_[slot].key != key && slots_[slot].key != 0) slot = (slot + 1) & mask;
    return slot;
  }

  std::vector<Slot> slots_ = std::vector<Slot>(1024);
  std::size_t size_ = 0;
};

}  // namespace gptraj::detail
