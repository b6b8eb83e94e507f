#pragma once

#include <memory>
#include <vector>

#include "fluid_fluid/model.hpp"
#include "law/snapshot.hpp"
#include "scheme/lattice.hpp"

namespace fluidq::detail::fluid_fluid {

/// A first return under one scheme: a row vector, and atoms that the lattice cannot hold.
struct ReturnLaw {
  /// Start atoms heavier than `least_tied` have their tied paths followed exactly. With a `depth`
  /// the solver is sweeps.hpp's, to that `residual`.
  ReturnLaw(const FluidFluidQueue& queue, const Snapshot& start,
            std::shared_ptr<const Lattice> lattice, double least_tied, int depth = 0,
            double residual = 0);

  /// As the scheme gives it.
  Snapshot plain(const Scheme& scheme) const;
  /// A true distribution near it. The lattice must be DG's.
  Snapshot monotone() const;

  std::shared_ptr<const Lattice> lattice;
  Vector vector;
  std::vector<Atom> atoms;
  Stats stats;
  double work = 0;
  double unsettled = 0;
};

/// By cell: the largest difference of two CDFs, in any phase or in all.
Vector gaps_between(const Snapshot& a, const Snapshot& b, const Lattice& lattice);

/// By cell: how much of their first few runs, and of their first few dozen, the paths spend there.
Vector early_traffic(const FluidFluidQueue& queue, const Snapshot& start, const Lattice& lattice);

struct Ceiling {
  double level;
  /// How much the first return still changed when the ceiling was raised from there.
  double error;
};

/// Where an infinite first queue may be cut, found by raising the cut until the answer stops
/// changing by more than `tolerance`, or the budget is spent.
Ceiling return_ceiling(const FluidFluidQueue& queue, const Snapshot& start, double tolerance,
                       double budget);

}  // namespace fluidq::detail::fluid_fluid
