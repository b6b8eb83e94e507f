#pragma once

#include <optional>
#include <vector>

#include "scheme/propagator.hpp"

// Long steps on equal cells, by convolution.
//
// Inner cells are all alike, so away from the ends e^{Bh} is block Toeplitz, and it is banded since
// mass moves only so far in a time h. With u_c for the unknowns of cell c, a step is
//   u_c ← Σ_d E_d u_{c−d},
// which for all cells together is one dense product. A series gives the blocks for a short step,
// and squaring doubles it. A series would take some 80 products with B for each cell that is
// crossed, so this gains most where a cell has few unknowns.
//
// The cells within reach of an end take their step by the series, on a lattice that holds only the
// two ends, side by side. Its seam is out of their reach.

namespace fluidq::detail {

/// Rising, positive times, and where the solution at each goes.
struct Outputs {
  std::vector<double> times;
  std::vector<double*> columns;
};

/// Empty, with nothing written, unless the lattice suits and this is far cheaper than the series of
/// `whole`, which then only fills in the times between steps.
std::optional<Effort> by_convolution(const Lattice& lattice, Propagator& whole,
                                     const Vector& vector, const Outputs& outputs,
                                     const Propagation& options);

}  // namespace fluidq::detail
