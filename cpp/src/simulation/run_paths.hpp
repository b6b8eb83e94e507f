#pragma once

#include <algorithm>
#include <atomic>
#include <optional>
#include <vector>

#include "fluidq/types.hpp"
#include "support/parallel.hpp"
#include "support/run.hpp"

namespace fluidq::detail {

/// Runs paths 0 … count − 1 on all threads, in rounds of some milliseconds with a checkpoint after
/// each, so that even one endless path can be cancelled.
///
/// `begin(k)` makes path k. Its `bool advance(Index& budget)` takes a unit off the budget for each
/// event, stops when that is spent, and says whether the path is finished.
template <class Begin>
void run_paths(Index count, const Begin& begin) {
  constexpr Index round_budget = 1 << 20;
  struct alignas(128) Lane {
    std::optional<decltype(begin(Index{}))> path;
    Index next = 0;
    Index end = 0;
    Index finished = 0;
  };
  const int threads = static_cast<int>(std::min<Index>(thread_count(), count));
  std::vector<Lane> lanes(threads);
  const Index block = std::clamp<Index>(count / (64 * Index{std::max(threads, 1)}), 1, 256);
  std::atomic<Index> unclaimed{0};

  for (Index finished = 0; finished < count;) {
    parallel_for(threads, threads, [&](int part) {
      Lane& lane = lanes[part];
      for (Index budget = round_budget; budget > 0; --budget) {
        if (!lane.path) {
          if (lane.next >= lane.end) {
            lane.next = unclaimed.fetch_add(block);
            lane.end = std::min(lane.next + block, count);
            if (lane.next >= count) return;
          }
          lane.path.emplace(begin(lane.next++));
        }
        if (lane.path->advance(budget)) {
          lane.path.reset();
          ++lane.finished;
        }
      }
    });
    finished = 0;
    for (const Lane& lane : lanes) finished += lane.finished;
    report_progress(static_cast<double>(finished) / static_cast<double>(count));
  }
}

}  // namespace fluidq::detail
