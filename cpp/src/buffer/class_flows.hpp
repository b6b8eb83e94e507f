#pragma once

#include "buffer/backlog.hpp"
#include "fluidq/buffer.hpp"

namespace fluidq::detail {

/// The lowest class of a buffer without cycles, by phase.
struct ClassFlows {
  explicit ClassFlows(const Buffer& buffer);

  /// The queue of what is ahead of fluid that has arrived.
  FluidQueue drain_queue(double capacity) const;

  const FluidQueue& queue;
  /// What the class brings in while the buffer is not full, and the rate of change of the backlog
  /// ahead of it, which is the higher classes' inflow less the outflow. Both heed max_rate.
  Vector inflow;
  Vector drain;
};

/// Throws std::invalid_argument, naming the question, if a flow has cycles or the options have a
/// scheme, a stepper or rtol.
void require_steady_question(const Buffer& buffer, const SolveOptions& options,
                             const char* question);

/// Throws std::invalid_argument if the buffer is unbounded, and its classes bring more than it
/// serves.
void require_stable_classes(const Buffer& buffer, Priority priority);

}  // namespace fluidq::detail
