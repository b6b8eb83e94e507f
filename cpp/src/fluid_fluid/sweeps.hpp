#pragma once

#include <functional>
#include <vector>

#include "fluid_fluid/pencil.hpp"
#include "fluidq/options.hpp"

// One row v Ψ of the first-return matrix, without Ψ, in time linear in the cells.
//
// Each Cayley transform [E X; Y F] of pencil.hpp is a slab of the second fluid's range. In a pile
// of them, the rising flux u and the falling flux d between the slabs obey
//   u_k = u_{k−1} E_k + d_k Y_k,   d_{k−1} = u_{k−1} X_k + d_k F_k,   u_0 = v.
// If d = u Ψ at the top then d_0 = v Ψ, whatever the shifts. The top has the rank-one guess of
// riccati.hpp instead, whose error every slab damps. A sweep up and down the pile takes two solves
// a slab, and GMRES finds its fixed point.

namespace fluidq::detail::fluid_fluid {

struct ReturnRow {
  /// On the falling unknowns.
  Vector falling;
  Stats stats;
  double work = 0;
  /// The probability that reached the top of a pile in a shape for which the guess is not right.
  double unsettled = 0;
};

/// Multiplies a row on the rising unknowns by the pencil's Ψ.
using RowSolver = std::function<ReturnRow(const Pencil&, const Vector&)>;

/// By way of the whole of Ψ.
ReturnRow row_of_riccati(const Pencil& pencil, const Vector& rising);

/// Whether the guess at the top of a pile is known.
bool can_sweep(const Pencil& pencil);

/// The slabs' shifts, from the bottom up. Twice the `depth` damps fronts that are twice as sharp.
std::vector<double> pile_of(const Pencil& pencil, int depth);

/// Throws ConvergenceError unless the sweeps settle to within `residual`.
ReturnRow row_by_sweeps(const Pencil& pencil, const Vector& rising, const std::vector<double>& pile,
                        double residual);

/// The floating-point operations that it is likely to take, or infinity if it needs too much
/// memory.
double sweeps_work(const Pencil& pencil, const std::vector<double>& pile);

}  // namespace fluidq::detail::fluid_fluid
