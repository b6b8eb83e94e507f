#pragma once

#include <functional>
#include <vector>

#include "fluid_fluid/model.hpp"
#include "fluidq/options.hpp"
#include "scheme/lattice.hpp"

// Meeting a tolerance. DG [BLNOS22] solves the problem at an order and at twice that order on the
// same cells. With d the largest difference of their CDFs, the second one's error is estimated as
//   safety · d + distortion,
// and marked cells are halved until that is small enough. The cost is cubic in the cells, so they
// start wide, and are narrow only beside the levels at which something changes.

namespace fluidq::detail::fluid_fluid {

/// Edges up to `top`, among them the driver's and the `knots`. Beside each of these a cell is
/// `runs` times the least distance between switches wide, and away from it the widths grow
/// geometrically.
std::vector<double> graded_edges(const FluidQueue& driver, std::vector<double> knots, double top,
                                 double runs);

std::shared_ptr<const Lattice> lattice_of(const FluidFluidQueue& queue, const DG& scheme);

/// For each cell, the size of the last two Legendre coefficients of its phases, in the worst
/// column.
Vector roughness_of(const Lattice& lattice, const Matrix& vectors);

/// The probability in each cell.
Vector cell_masses(const Lattice& lattice, const Vector& vector);

/// What one round found.
struct Trial {
  /// The largest difference between the CDFs of the two orders.
  double difference = 0;
  /// What else is known to be wrong with the answer, such as the change that made it a true law.
  double distortion = 0;
  double work = 0;
  /// By cell: how rough the answer is, how much of their time the paths spend there, and how far
  /// apart the two CDFs are.
  Vector roughness;
  Vector traffic;
  Vector gaps;
  /// How much of the difference is due to the depth of the sweeps.
  double shallowness = 0;
};

/// Solves under both schemes and keeps the finer answer, or throws ConvergenceError. A `depth`
/// above 0 asks for sweeps: that deep under the coarse scheme, and twice as deep under the fine.
using Attempt = std::function<Trial(const DG& coarse, const DG& fine, int depth)>;

struct Target {
  double tolerance;
  double budget;
  std::vector<double> knots;
  double top;
  /// Whether one row of Ψ is all that an attempt needs.
  bool one_row = false;
};

/// Returns the error estimate of the last attempt that succeeded.
double meet_tolerance(const FluidFluidQueue& queue, const Target& target, const Attempt& attempt);

}  // namespace fluidq::detail::fluid_fluid
