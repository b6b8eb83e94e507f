#pragma once

#include "fluidq/types.hpp"

// The tuning constants of the fluid-fluid solver under one scheme. No program calibrates them.
// Those of the Riccati solvers decide only the cost, since each solution is verified.

namespace fluidq::detail::fluid_fluid {

/// The steps at which each Riccati solver is priced, and the most that it may take.
inline constexpr double usual_doublings = 12, usual_iterations = 300;
inline constexpr int most_doublings = 80, most_iterations = 5000;
/// Each stops at the first change. Below the second, a change that no longer falls is rounding.
inline constexpr double doubling_converged = 1e-11, doubling_stagnates = 1e-7;
inline constexpr double iteration_converged = 1e-10, iteration_stagnates = 1e-8;
/// Between neighbouring shifts, and how far below the pencil's own estimate they may go.
inline constexpr double shift_ratio = 4, smallest_shift = 1e-8;
/// A Galerkin basis has this many vectors more than Ψ has columns, and leaves out any vector of
/// which orthogonalisation leaves less than `deflated`.
inline constexpr Index spare_vectors = 64;
inline constexpr double deflated = 1e-12;

/// The sweeps at which one row of Ψ is priced, the most that it may take, and their memory.
inline constexpr double usual_sweeps = 16, most_sweep_bytes = 1e9;
inline constexpr Index most_sweeps = 120;

/// What verification accepts. At the power 2²¹ an eigenvalue of modulus 1 + 1e-5 shows, and 1 plus
/// a rounding error does not.
inline constexpr double largest_residual = 1e-7, largest_power = 1e7;
inline constexpr int test_squarings = 21;

/// The error of a step along the tail, relative to z there: where it matters most, and far out.
inline constexpr double decay_accuracy = 1e-10, accuracy_in_tail = 1e-8;
/// The tail ends at this fraction of z(0).
inline constexpr double negligible_tail = 1e-18;
inline constexpr int most_decay_steps = 4000;
inline constexpr Index largest_basis = 44;
/// The product of the shift and the step at which Arnoldi converges fastest.
inline constexpr double shift_times_step = 20;

}  // namespace fluidq::detail::fluid_fluid
