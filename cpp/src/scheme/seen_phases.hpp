#pragma once

#include <vector>

#include "scheme/lattice.hpp"

namespace fluidq::detail {

/// By phase: whether it is likely enough to have been visited by a time.
struct SeenPhases {
  double until = 0;
  std::vector<bool> seen;
};

/// Stretches of time up to the horizon, for a row vector. The paths that visit any other phase have
/// at most the given share of its mass. Empty unless leaving those phases out saves much.
///
/// The fastest phase sets the length of a step, and with many sources it is the least likely.
std::vector<SeenPhases> seen_phases(const Lattice& lattice, const Vector& vector, double horizon,
                                    double share);

}  // namespace fluidq::detail
