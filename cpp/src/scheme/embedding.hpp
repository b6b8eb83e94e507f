#pragma once

#include <memory>
#include <vector>

#include "law/snapshot.hpp"
#include "scheme/lattice.hpp"

// The ways into and out of a lattice's state space.

namespace fluidq::detail {

/// Where a level and a phase lie among the unknowns. A level beyond the lattice is at its end.
struct Placement {
  Index offset;
  /// An atom of a junction; otherwise a channel, at `position` from its entry edge.
  bool resting;
  double position;
};

Placement place(const Lattice& lattice, double level, Index phase);

/// Adds an atom's row vector to `vector`.
void embed_atom(const Lattice& lattice, const Atom& atom, Eigen::Ref<Vector> vector);

/// The row vector of a law. One that came from the same cells and element is taken as it is.
Vector embed(const Lattice& lattice, const Snapshot& law);

/// V f, by adaptive quadrature.
Vector close(const Lattice& lattice, const LevelFunction& f);

/// The law of each column of `vectors`, at each of the times.
std::vector<Snapshot> laws_of(const std::shared_ptr<const Lattice>& lattice, const Scheme& scheme,
                              Matrix vectors, const Vector& times);

}  // namespace fluidq::detail
