// Two equal slabs make one of twice the thickness. With W = (I − Y X)⁻¹,
//   E ← E E + (E X) W (Y E),   X ← X + (E X) W F,
//   F ← F W F,                 Y ← Y + F W (Y E).
// The error falls quadratically whenever the spectrum splits at the imaginary axis. That is all it
// takes: G need not be an M-matrix.

#include <cmath>

#include "fluid_fluid/riccati.hpp"
#include "fluidq/errors.hpp"

namespace fluidq::detail::fluid_fluid {
namespace {

constexpr int most_doublings = 80;
constexpr double settled = 1e-11;
/// Below this, a change that has collapsed leaves nothing, and one that has stalled is rounding.
constexpr double nearly_settled = 1e-7;

void double_up(Blocks& slab) {
  const Matrix ex = multiply(slab.e, slab.x);
  const LU bounces(complement(multiply(slab.y, slab.x)));
  const Matrix wye = bounces.solve(multiply(slab.y, slab.e));
  const Matrix wf = bounces.solve(slab.f);
  slab.e = multiply(slab.e, slab.e);
  multiply_add(slab.e, 1, ex, wye);
  multiply_add(slab.x, 1, ex, wf);
  multiply_add(slab.y, 1, slab.f, wye);
  slab.f = multiply(slab.f, wf);
}

/// X + E Ψ (I − Y Ψ)⁻¹ F, for the first guess Ψ of rank one.
Matrix closed(const Blocks& slab, const Vector& column, const Vector& row) {
  const double again = row.dot(times_column(slab.y, column));
  const Vector out = row_times(row, slab.f) / (1 - again);
  const Vector in = times_column(slab.e, column);
  Matrix solution = slab.x;
  for (Index j = 0; j < solution.cols(); ++j) solution.col(j) += out[j] * in;
  return solution;
}

Blocks first_slab(Equation& equation) {
  const Slab slab(equation.pencil, equation.central_shift(), equation.direction);
  Slab::Scattered tall = slab.blocks(equation.tall);
  Slab::Scattered thin = slab.blocks(opposite(equation.tall));
  equation.solves += equation.rows() + equation.columns();
  return {std::move(tall.through), std::move(thin.back), std::move(tall.back),
          std::move(thin.through)};
}

}  // namespace

Matrix solve_by_doubling(Equation& equation) {
  return doubled(first_slab(equation), equation.guess_column, equation);
}

Matrix doubled(Blocks slab, const Vector& guess_column, const Equation& equation) {
  // A slab too thin for the slowest phase changes little, however far from the solution it is.
  const double fewest = std::log2(equation.central_shift() / equation.pencil.slowest());
  Matrix solution = closed(slab, guess_column, equation.guess_row);
  double previous = 0;
  for (int k = 1; k <= most_doublings; ++k) {
    double_up(slab);
    Matrix next = closed(slab, guess_column, equation.guess_row);
    const double change = relative_change(next, solution);
    solution = std::move(next);
    const bool nothing_to_gain = change < 1e-3 * previous || change > previous;
    if (k > fewest && (change < settled || (change < nearly_settled && nothing_to_gain))) {
      return solution;
    }
    previous = change;
  }
  throw ConvergenceError(
      "doubling did not settle on the first-return matrix. Try more cells, or another scheme.");
}

}  // namespace fluidq::detail::fluid_fluid
