#pragma once

#include <cstdint>
#include <optional>

#include "fluid_fluid/pencil.hpp"
#include "fluidq/options.hpp"

namespace fluidq::detail::fluid_fluid {

struct FirstReturn {
  /// Rising unknowns by falling unknowns.
  Matrix psi;
  Stats stats;
  /// The floating-point operations spent, roughly.
  double work = 0;
};

/// The minimal solution Ψ of G₊₋ + G₊₊ Ψ + Ψ G₋₋ + Ψ G₋₊ Ψ = 0 [BO14, BLNOS22], with G as in
/// pencil.hpp, + its rising unknowns and − its falling ones. Throws ConvergenceError unless the
/// residual is small and G₋₋ + G₋₊ Ψ has no eigenvalue to the right of the imaginary axis.
/// `invariant` is the lattice's stationary vector, if the caller has it.
FirstReturn solve_riccati(const Pencil& pencil, std::optional<Vector> invariant = std::nullopt);

/// The floating-point operations that solve_riccati is likely to take.
double riccati_work(const Pencil& pencil);

/// The lattice's stationary vector, if its modes have one closed class.
Vector invariant_of(const Modes& modes);

/// The equation for Ψ, or for its transpose if that makes the solution taller than it is wide.
/// Either way it reads Ψ = X + E Ψ (I − Y Ψ)⁻¹ F, with E on the tall side.
struct Equation {
  explicit Equation(const Pencil& pencil);

  Index rows() const { return pencil.size(tall); }
  Index columns() const { return pencil.size(opposite(tall)); }
  /// A shift in the middle of the spectrum.
  double central_shift() const;

  const Pencil& pencil;
  Course tall;
  Direction direction;
  /// The first guess is guess_column · guess_row. Where paths are conserved it obeys the law that Ψ
  /// obeys: Ψ e = e if return is certain, else π₊|R| Ψ = π₋|R|. Every step keeps that law, which
  /// takes the eigenvalue 0 out of the iteration, so that it converges fast even at zero drift.
  Vector guess_column;
  Vector guess_row;
  /// The vector on the tall side that the other of those two laws involves.
  Vector other_column;
  /// Columns solved for so far.
  std::int64_t solves = 0;
};

/// The largest entry of a − b, relative to that of a if that is above 1. Throws on a NaN.
double relative_change(const Matrix& a, const Matrix& b);

/// I − a
Matrix complement(Matrix a);

/// The blocks [E X; Y F] of a Cayley transform, or of a star product of them.
struct Blocks {
  Matrix e, x, y, f;
};

/// The transform at the central shift, with E and Y applied to `columns`.
Blocks central_blocks(Equation& equation, const ConstMatrixView& columns);

/// Doubles those blocks until they stand for the whole half-line.
Matrix doubled(Blocks blocks, const Vector& guess_column, const Equation& equation);

/// Dense, and cubic in the tall side.
Matrix solve_by_doubling(Equation& equation);

/// An approximation by doubling on a small subspace, if the equation's structure offers one.
std::optional<Matrix> solve_by_projection(Equation& equation);

/// The map Ψ ↦ X + E Ψ (I − Y Ψ)⁻¹ F at one shift, whose fixed point is the solution.
class RiccatiMap {
 public:
  RiccatiMap(Equation& equation, double shift);
  /// Also sets passage = (I − Y Ψ)⁻¹ F: the Cayley transform of G₋₋ + G₋₊ Ψ, or its counterpart on
  /// the rising side.
  Matrix operator()(const Matrix& psi, Matrix& passage);

 private:
  Equation& equation_;
  CayleyTransform cayley_;
  /// F and X.
  CayleyTransform::Scattered thin_;
};

/// Shifts that cover the pencil's spectrum, from the largest down.
std::vector<double> geometric_shifts(const Pencil& pencil);

/// Subspace iteration from a guess. Each step costs time linear in the tall side. Empty if that
/// many steps are not enough.
std::optional<Matrix> solve_by_subspace_iteration(Equation& equation, Matrix guess,
                                                  Index most_steps);

}  // namespace fluidq::detail::fluid_fluid
