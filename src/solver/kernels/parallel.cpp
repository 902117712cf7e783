#include "solver/kernels/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace gptraj::detail {
namespace {

/// Runs `body` on this thread and on as many others as the system grants.
void run_workers(std::size_t items, int threads, const std::function<void(int)>& body) {
  std::vector<std::jthread> others;
  try {
    for (int worker = 1; worker < threads && static_cast<std::size_t>(worker) < items; ++worker) {
      others.emplace_back(body, worker);
    }
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads do the same work
  }
  body(0);
}

}  // namespace

int thread_count(int requested) {
  constexpr int kMostThreads = 256;
  return std::clamp(requested > 0 ? requested : static_cast<int>(std::thread::hardware_concurrency()), 1,
                    kMostThreads);
}

void ordered_for(std::size_t items, int threads, const std::function<void(std::size_t, int)>& work,
                 const std::function<void(std::size_t, int)>& finish) {
  const std::size_t slots = ordered_slots(threads);
  std::vector<std::atomic<std::size_t>> worked(slots);  // One past the slot's last item.
  std::vector<std::exception_ptr> errors(slots);
  std::atomic<std::size_t> next = 0;
  std::atomic<std::size_t> turn = 0;
  std::atomic<bool> finishing = false;
  std::exception_ptr first_error;
  const auto attempt = [&](const auto& step, std::size_t item) {
    try {
      step(item, static_cast<int>(item % slots));
    } catch (...) {
      errors[item % slots] = std::current_exception();
    }
  };
  const auto is_ready = [&](std::size_t item) { return worked[item % slots] == item + 1; };
  run_workers(items, threads, [&](int) {
    for (std::size_t item = next++; item < items; item = next++) {
      // Turns last microseconds, less than it takes to sleep and wake.
      while (item >= turn + slots) std::this_thread::yield();
      attempt(work, item);
      worked[item % slots] = item + 1;
      // Whoever is free finishes what is ready, and looks again for what came in as it let go.
      while (is_ready(turn) && !finishing.exchange(true)) {
        for (; is_ready(turn); ++turn) {
          if (!first_error && !errors[turn % slots]) attempt(finish, turn);
          if (!first_error) first_error = errors[turn % slots];
          if (first_error) next = items;
        }
        finishing = false;
      }
    }
  });
  if (first_error) std::rethrow_exception(first_error);
}

void parallel_for(std::size_t items, int threads, const std::function<void(std::size_t)>& work) {
  std::atomic<std::size_t> next = 0;
  std::mutex mutex;
  std::size_t failed_item = items;
  std::exception_ptr error;
  run_workers(items, threads, [&](int) {
    for (std::size_t item = next++; item < items; item = next++) {
      try {
        work(item);
      } catch (...) {
        next = items;
        const std::scoped_lock lock(mutex);
        if (item < failed_item) {
          failed_item = item;
          error = std::current_exception();
        }
      }
    }
  });
  if (error) std::rethrow_exception(error);
}

}  // namespace gptraj::detail
