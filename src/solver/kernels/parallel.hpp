#pragma once

#include <cstddef>
#include <functional>

namespace gptraj::detail {

/// The number of threads that a `threads` option stands for.
int thread_count(int requested);

/// Twice the threads, so that one that is ahead need not wait for its turn.
inline std::size_t ordered_slots(int threads) {
  return threads > 1 ? 2 * static_cast<std::size_t>(threads) : 1;
}

/// Calls work(item, slot) for all items in parallel, and then finish(item, slot) for one at a time, in order.
/// What they add up then does not depend on the number of threads. An item keeps its slot until it is
/// finished. The exception of the first item that throws is passed on.
void ordered_for(std::size_t items, int threads, const std::function<void(std::size_t, int)>& work,
                 const std::function<void(std::size_t, int)>& finish);

/// The same for items that need no order.
void parallel_for(std::size_t items, int threads, const std::function<void(std::size_t)>& work);

}  // namespace gptraj::detail
