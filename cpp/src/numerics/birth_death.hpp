#pragma once

#include <optional>

#include "fluidq/types.hpp"

namespace fluidq::detail {

/// A chain Q that moves only between neighbouring phases, with a rate R for each. Its modes are
/// the row vectors φ with φ (Q + θ R) = 0, for which φ e^{−θx} is a stationary density.
struct BirthDeath {
  /// To the next phase. If the last is positive, the chain is killed there.
  Vector births;
  /// To the phase before. The first is 0.
  Vector deaths;
  Vector rates;

  Index size() const { return rates.size(); }
  /// The phases in the opposite order, with their rates negated.
  BirthDeath mirrored() const { return {deaths.reverse(), births.reverse(), -rates.reverse()}; }
  /// The first phases, killed on leaving them.
  BirthDeath head(Index n) const { return {births.head(n), deaths.head(n), rates.head(n)}; }
  BirthDeath negated() const { return {births, deaths, -rates}; }
};

/// The square roots of the stationary probabilities, which reach twice as far before they
/// underflow. Empty if they underflow between two likely phases.
std::optional<Vector> root_probabilities(const BirthDeath& chain);

/// The roots θ ≥ 0, one for each positive rate, in rising order. Each has a small relative error,
/// but one under `least` is given as that. Empty if two cannot be told apart.
std::optional<Vector> decay_rates(const BirthDeath& chain, double least);

/// Writes φ / √π for a root of a chain that is not killed, with small entries right in relative
/// terms. It is scaled so that Σ Jᵢ² / (πᵢ birthsᵢ) = 1, where Jᵢ is the flux φ R of the phases
/// after i. Returns that sum's term for i = `cut`, before it is squared.
double symmetric_mode(const BirthDeath& chain, double root, Index cut, Eigen::Ref<Vector> mode);

}  // namespace fluidq::detail
