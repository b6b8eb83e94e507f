#pragma once

#include <vector>

#include "fluid_fluid/model.hpp"
#include "fluidq/distribution.hpp"
#include "scheme/lattice.hpp"
#include "scheme/resolvent.hpp"

namespace fluidq::detail::fluid_fluid {

/// A set of unknowns that share both fluids' rates: a channel of a band, or an atom of a junction.
struct Mode {
  Index phase = 0;
  /// The driver's layer, or −1 for an atom.
  Index layer = -1;
  /// An atom's.
  double level = 0;
  double first_rate = 0;
  double second_rate = 0;
  /// The slowest and the fastest rates at which its probability changes with time.
  double slowest = 0;
  double fastest = 0;
};

/// The modes of a lattice over a model's driver, in the lattice's order, and their graph.
class Modes {
 public:
  Modes(const FluidFluidQueue& queue, const Lattice& lattice);

  const Lattice& lattice() const { return lattice_; }
  Index size() const { return static_cast<Index>(modes_.size()); }
  const Mode& operator[](Index mode) const { return modes_[mode]; }
  Vector second_rates() const;
  /// The largest `fastest`, or 1 if nothing ever changes.
  double pace() const;

  /// The mode of each unknown.
  const std::vector<Index>& owners() const { return owners_; }
  /// The mode in which a path from this point sets out.
  Index mode_at(const Atom& point) const;
  /// A diagonal with one value for each mode.
  Shift shift(const Vector& values) const;

  /// Extends a set of modes by all those from which a path can get into it.
  std::vector<bool> reaching(std::vector<bool> targets) const;
  /// Whether every path ends up in one and the same closed class.
  bool has_one_class() const;

 private:
  Index mode_of_port(std::size_t junction, Index port) const;
  void link();
  void spread(Index from, std::vector<bool>& reached) const;

  const Lattice& lattice_;
  std::vector<Mode> modes_;
  std::vector<Index> first_of_junction_;
  std::vector<Index> first_of_band_;
  std::vector<Index> owners_;
  std::vector<std::vector<Index>> sources_;
};

}  // namespace fluidq::detail::fluid_fluid
