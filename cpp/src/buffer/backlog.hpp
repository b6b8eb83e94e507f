#pragma once

#include <vector>

#include "fluidq/distribution.hpp"

namespace fluidq::detail {

/// The long-run law of an unbounded queue with one layer, in matrix-exponential form [Asm95].
///
/// With g the flux that rises from 0, the flux that rises through x is g e^{Kx}, and the density is
/// g e^{Kx} A. In terms of the censored generator Q, the rates C and the return matrix Ψ,
///   K = C₊⁻¹ Q₊₊ + Ψ |C₋|⁻¹ Q₋₊.
struct Backlog {
  /// Throws std::invalid_argument unless there is exactly one such law.
  explicit Backlog(const FluidQueue& queue);

  /// By state of the queue's region: whether it is visited for ever.
  std::vector<bool> recurrent;
  /// By phase: the probability that the level is 0, and that it is not.
  Vector empty;
  Vector busy;
  /// K, A, and g (−K)⁻¹, which is the rising flux integrated over all levels. They have no rows if
  /// the level never rises.
  Matrix decay;
  Matrix density;
  Vector rise;
};

}  // namespace fluidq::detail
