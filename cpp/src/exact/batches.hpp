#pragma once

#include <algorithm>

#include "exact/transform.hpp"
#include "support/parallel.hpp"
#include "support/run.hpp"

namespace fluidq::detail {

/// The values of s to solve together: enough to hide the cost of the calls, and few enough for the
/// matrices to stay in cache.
inline Index batch_lanes(Index phases) {
  const Index pack = lanes_in_pack();
  return std::clamp<Index>(640 / (phases * phases), pack, 64) / pack * pack;
}
inline Index batch_lanes(const TransformProblem& problem) { return batch_lanes(problem.size()); }

/// Calls solve(batch) for each batch, on several threads if `work`, the operations of one, repays
/// that. Then it calls use(batch), in order and on this thread, so sums do not depend on threads.
template <class Solve, class Use>
void for_batches(Index batches, double work, const Solve& solve, const Use& use) {
  constexpr double worth_threads = 2e6, between_checkpoints = 2e8;
  const int threads = work * static_cast<double>(batches) > worth_threads ? thread_count() : 1;
  const auto round =
      threads * static_cast<Index>(std::clamp(between_checkpoints / work, 1.0, 16.0));
  for (Index first = 0; first < batches; first += round) {
    checkpoint();
    const auto parts = static_cast<int>(std::min(round, batches - first));
    parallel_for(parts, threads, [&](int part) { solve(first + part); });
    for (Index batch = first; batch < first + parts; ++batch) use(batch);
  }
}

}  // namespace fluidq::detail
