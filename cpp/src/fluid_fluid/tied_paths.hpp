#pragma once

#include <optional>
#include <vector>

#include "fluid_fluid/modes.hpp"
#include "fluid_fluid/sweeps.hpp"

// The atoms of a first return. From a point, in a phase of rates c and r, the second fluid is
// Φ(x) = ∫ r / c over the first fluid's way, and stays tied to it like this through all phases with
// the same ratio. Such paths return at a zero of Φ: the next one on, or the start again.
// Every scheme smears those atoms, however fine it is.

namespace fluidq::detail::fluid_fluid {

/// The next zero of Φ for a start at which the second fluid rises, if there is one.
std::optional<double> next_zero(const FluidFluidQueue& queue, const Atom& start);

/// Takes the scheme's image of the start's tied paths out of the row vector of its first return,
/// and adds their mass to the atoms. Returns the work done. This is no AtomCorrection: only the
/// atoms' levels are known exactly, so they take the image's own mass and nothing is scaled.
double sharpen_tied_returns(const FluidFluidQueue& queue, const Modes& modes, const Atom& start,
                            const RowSolver& solve, Vector& returned, std::vector<Atom>& atoms);

}  // namespace fluidq::detail::fluid_fluid
