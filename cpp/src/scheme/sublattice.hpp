#pragma once

#include <vector>

#include "scheme/lattice.hpp"

namespace fluidq::detail {

/// The channels and atoms of a lattice that a row vector's mass can ever enter. Unswitched paths
/// from one phase keep to very few, so their image costs a small part of a full solve.
/// It is fit only to propagate on: it has no lookup by phase.
struct Sublattice {
  /// If `phases` is given, paths are killed as they enter one that is false in it.
  Sublattice(const Lattice& whole, const Vector& vector, const std::vector<bool>& phases = {});

  Lattice lattice;
  /// By unknown: its place in the whole lattice.
  std::vector<Index> places;
};

}  // namespace fluidq::detail
