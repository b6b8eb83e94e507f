#pragma once

#include <map>
#include <vector>

#include "fluidq/schedule.hpp"
#include "model/queue.hpp"

namespace fluidq::detail {

/// The schedule with one change made to each of its queues. Those that were shared stay so.
template <class Change>
Schedule with_queues(const Schedule& schedule, const Change& change) {
  std::map<const FluidQueue::Data*, FluidQueue> changed;
  std::vector<FluidQueue> queues;
  for (const FluidQueue& queue : schedule.queues()) {
    const auto [known, unseen] = changed.try_emplace(&queue.data(), queue);
    if (unseen) {
      FluidQueue::Data parts = queue.data();
      change(parts);
      known->second = FluidQueue(std::make_shared<const FluidQueue::Data>(std::move(parts)));
    }
    queues.push_back(known->second);
  }
  return {std::move(queues), schedule.durations(), schedule.periodic()};
}

}  // namespace fluidq::detail
