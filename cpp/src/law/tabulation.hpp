#pragma once

#include "fluidq/queue.hpp"
#include "law/density_table.hpp"

namespace fluidq::detail {

/// Tabulates a user's density over the buffer, or says why it is not one.
///
/// Sampling can miss a narrow bump, but the mass must be 1, which shows when it has: the search is
/// then repeated on finer meshes. On an infinite buffer it works outward, and stops with the mass.
DensityTable tabulate_density(const FluidQueue& queue, const LevelFunction& f);

}  // namespace fluidq::detail
