#pragma once

#include <cstdint>
#include <vector>

#include "law/snapshot.hpp"
#include "simulation/choices.hpp"

namespace fluidq::detail {

/// Draws levels and phases from a law: first an atom, or a piece between breakpoints and a phase;
/// then the level within that piece, by inversion.
class StartDraws {
 public:
  /// Refuses a law that is not a probability distribution.
  StartDraws(Snapshot law, double capacity);

  /// The starts of paths first … first + count − 1. Path k uses stream 2k + 1 of the seed.
  std::vector<Atom> draw(std::uint64_t seed, Index first, Index count) const;

 private:
  Snapshot law_;
  double capacity_;
  std::vector<double> breakpoints_;
  /// Breakpoints × phases.
  Matrix below_;
  Choices choices_;
  /// Over the atoms, then over the entries of `below_`, each for the piece above it.
  Choice parts_;
};

}  // namespace fluidq::detail
