#pragma once

#include "fluidq/start.hpp"

namespace fluidq {

/// The law at each of the times, which may come in any order, repeat, or be 0.
Distribution transient(const FluidQueue& queue, const Vector& times, const Start& start,
                       const SolveOptions& options = {});

}  // namespace fluidq
