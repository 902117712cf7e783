#pragma once

#include <cstddef>
#include <functional>

namespace gptraj::detail {

/// The number of threads that a `threads` option stands for.
int thread_count(int requested);

/// Runs work(item, worker) for each item on up to `threads` threads, each followed on the same thread by
/// finish(item, worker). The finishes run one at a time and in order, so what they add up does not depend on
/// the number of threads. The exception of the first item that throws is passed on.
void ordered_for(std::size_t items, int threads, const std::function<void(std::size_t, int)>& work,
                 const std::function<void(std::size_t, int)>& finish);

/// The same for items that need no order.
void parallel_for(std::size_t items, int threads, const std::function<void(std::size_t)>& work);

}  // namespace gptraj::detail
