#pragma once

#include <functional>
#include <vector>

#include "scheme/lattice.hpp"

namespace fluidq::detail {

/// Fills `order` numbers for a distance in [0, 1] from the entry edge.
using CellBasis = std::function<void(double x, double* values)>;

/// For each channel of each cell, the mean over the cell of f(level, phase) · basis(position), in
/// the lattice's order. f must be smooth between the breakpoints, and counts as 0 beyond them.
Vector cell_means(const Lattice& lattice, const LevelFunction& f,
                  const std::vector<double>& breakpoints, const CellBasis& basis);

}  // namespace fluidq::detail
