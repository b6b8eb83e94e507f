#pragma once

#include <functional>
#include <vector>

#include "transient/forward.hpp"

namespace fluidq::detail {

/// Gives a queue's laws from a start at positive, rising times, to a goal.
using LawSolver =
    std::function<Laws(const FluidQueue&, const Snapshot&, std::vector<double> times, double goal)>;

/// The laws that `solve` would give. Where a large chain keeps to a part of its phases, as many
/// sources do, it is asked only about those. The estimates include the chance of seeing another.
///
/// A start that rests on an end is first carried on by its phase alone, for as long as it is likely
/// to stay there. The phases that it has passed through by then are not needed either.
Laws on_likely_phases(const FluidQueue& queue, const Snapshot& start, std::vector<double> times,
                      double goal, const LawSolver& solve);

}  // namespace fluidq::detail
