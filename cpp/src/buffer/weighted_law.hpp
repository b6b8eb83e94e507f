#pragma once

#include "law/snapshot.hpp"

namespace fluidq::detail {

/// The level as the fluid that is admitted finds it: a long-run law, weighted in each phase by
/// `inside`, or by `at_top` for the mass at the capacity, and scaled to a mass of 1. Levels are
/// divided by `speed`. The result has no mass if nothing is admitted.
Snapshot seen_by_arrivals(const Distribution& law, const Vector& inside, const Vector& at_top,
                          double speed);

}  // namespace fluidq::detail
