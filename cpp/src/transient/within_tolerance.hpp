#pragma once

#include "transient/forward.hpp"

namespace fluidq::detail {

/// The queue's own laws, each with an estimate of the error of its CDFs. They come from the exact
/// engine, or from cells where those are cheaper or a stepper is named.
Laws laws_within_tolerance(const FluidQueue& queue, const Snapshot& start, const Vector& times,
                           const SolveOptions& options);

/// The same on cells, each with its scheme. The times are positive, and the estimates leave out the
/// start's own error.
///
/// Times of one scale are solved together, by DG with exact atoms made monotone, on the levels that
/// they can reach. The cells are refined until halving them all changes less than the goal.
/// If it `may_give_up`, it throws OverBudget when even the first cells cost more than the budget.
Laws laws_by_cells(const FluidQueue& queue, const Snapshot& start, const Vector& times, double goal,
                   const SolveOptions& options, bool may_give_up = false);

/// What a solve may add to the error that its start brings. It leaves room, so that a run
/// continued from its result can meet the same tolerance.
double own_goal(double tolerance, double inherited);

}  // namespace fluidq::detail
