#pragma once

#include <deque>
#include <vector>

#include "fluidq/discretization.hpp"
#include "scheme/switching_plan.hpp"
#include "scheme/tiled_element.hpp"
#include "stepper/operator.hpp"

namespace fluidq::detail {

struct TiledBand {
  SwitchingPlan switching;
  kernel::BandPlan plan{};
  Index offset = 0;
  Index first_tile = 0;
  Index tile_size = 0;
  /// Where its channels' inflows begin, in the list of all bands'.
  Index first_inflow = 0;
  /// The floating-point operations' worth of time that one tile takes.
  double tile_cost = 0;
  std::vector<double> scales;
  std::vector<int> own_slabs;

  TiledBand(const Band& band, const SparseMatrix& inflows, bool turn_is_identity)
      : switching(band, inflows, turn_is_identity) {}
};

/// target += weight · x[source], where the target is an atom of the junction or an inflow.
struct JunctionLink {
  Index source;
  Index target;
  double weight;
};

struct TiledJunction {
  Index offset = 0;
  Index atoms = 0;
  std::vector<JunctionLink> to_atoms;
  std::vector<JunctionLink> to_inflows;
};

/// A lattice laid out for the kernels (see kernel/sweep.hpp), to multiply by B in one direction.

struct Tiling {
  /// The lattice must outlive it.
  Tiling(const Lattice& source, Direction way);
  Tiling(const Tiling&) = delete;
  Tiling& operator=(const Tiling&) = delete;

  /// The index of the band that holds a tile.
  Index band_with(Index tile) const;
  Index tile_of(Index cell) const;
  /// The first coefficient of a cell; the others follow `lanes` apart.
  Index offset_of(Index cell) const;
  /// The tiles [first, last), with the junctions that touch them.
  Span span_of(Index first, Index last) const;

  /// Writes the tiles that hold anything, and returns their span. The rest is left as it is.
  Span pack(const double* plain, double* tiled) const;
  /// Reads only the span, and takes the rest as zero.
  void unpack(const double* tiled, Span span, double* plain) const;

  const Lattice& lattice;
  Direction direction;
  Index lanes;
  std::deque<TiledBand> bands;
  std::vector<TiledJunction> junctions;
  Index size = 0;
  Index tiles = 0;
  Index inflows = 0;
  /// The doubles that a thread's sweep needs.
  Index scratch = 0;

 private:
  void add_band(const Band& band);
  void link_junction(Index index);
  Index band_index(Index cell) const { return &lattice.band_of(cell) - lattice.bands.data(); }

  TiledElement element_;
};

}  // namespace fluidq::detail
