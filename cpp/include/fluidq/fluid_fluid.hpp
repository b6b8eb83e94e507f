#pragma once

#include "fluidq/fluid_fluid_queue.hpp"
#include "fluidq/joint_distribution.hpp"
#include "fluidq/simulation.hpp"

namespace fluidq {

/// The law of the first fluid and the phase at the first time after 0 at which the second fluid,
/// which starts empty, is empty. A path that starts where the second's rate is not positive is
/// there at once. The mass is under 1 if the second fluid may never return.
/// The law's time is infinite: it is where the queue ends up if it stops on return.
Distribution first_return(const FluidFluidQueue& queue, const Start& start,
                          const SolveOptions& options = {});

/// The long-run joint law. Throws std::invalid_argument, with the second fluid's mean drift, unless
/// that is negative.
JointDistribution stationary(const FluidFluidQueue& queue, const SolveOptions& options = {});

/// Exact paths of both fluids. The second starts empty.
Paths simulate(const FluidFluidQueue& queue, const Vector& times, const Start& start, Index paths,
               const SimulationOptions& options = {});

}  // namespace fluidq
