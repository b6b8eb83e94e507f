#pragma once

#include <memory>
#include <vector>

#include "fluidq/queue.hpp"
#include "scheme/element.hpp"

namespace fluidq::detail {

/// A phase together with the direction from which its state is measured.
/// A phase at rest has a rising channel and, unless the turn is signs, a falling one after it.
struct Channel {
  Index phase = 0;
  bool rising = true;
  /// |rate|
  double speed = 0;
};

/// The cells of one layer. In a cell of width Δ, with T the switching matrix,
///   a_j' = (speed_j / Δ) a_j · flow + inflow_j · entry + Σ_i T_ij a_i (· turn if they oppose),
/// and the outflow (speed_j / Δ) a_j · exit is the inflow of the next cell along.
struct Band {
  Index layer = 0;
  Index first_cell = 0;
  Index cells = 0;
  /// Unknown (cell, channel, k) is at offset + ((cell − first_cell) · channels + channel) · order +
  /// k.
  Index offset = 0;
  std::vector<Channel> channels;
  /// By phase: its first channel.
  std::vector<Index> channel_of;
  /// Channels × channels, with its diagonal.
  SparseMatrix switching;

  Index width() const { return static_cast<Index>(channels.size()); }
  /// The channel that a phase takes on a switch from a rising or a falling one.
  Index channel_for(Index phase, bool rising) const {
    const Index first = channel_of[phase];
    return !rising && first + 1 < width() && channels[first + 1].phase == phase ? first + 1 : first;
  }
};

/// An end of the lattice or an edge between layers, where the level can rest.
struct Junction {
  /// Its index among the cell edges.
  Index edge = 0;
  /// Atom k is the unknown offset + k, in phase resting[k].
  Index offset = 0;
  std::vector<Index> resting;
  /// Square, over the ports: the atoms, the channels of the band below, those of the band above.
  /// An atom's row holds rates, with their diagonal. A channel's row shares out its outflow.
  /// A channel's column is its inflow.
  SparseMatrix routing;
  /// By phase: the port to which mass placed on this edge goes.
  std::vector<Index> port_of;
  Index first_below = 0;
  Index first_above = 0;

  Index atoms() const { return static_cast<Index>(resting.size()); }
};

struct LatticeOptions {
  /// Makes the lattice's end absorbing, whatever the queue does there.
  bool absorb_lower = false;
  bool absorb_upper = false;
  /// Kills each path when a switch changes the level's rate, which leaves the image of the atoms.
  bool unswitched = false;
};

/// The structure of the generator B: junction 0, band 0, junction 1, …, the last junction.
struct Lattice {
  /// The edges may cover part of the buffer; an end that is not the queue's is then regulated.
  /// They must include each layer edge in their range.
  Lattice(FluidQueue model, std::vector<double> cell_edges,
          std::shared_ptr<const Element> cell_element, const LatticeOptions& choices = {});

  Index cells() const { return static_cast<Index>(edges.size()) - 1; }
  double width(Index cell) const { return widths[cell]; }
  const Band& band_of(Index cell) const;
  /// The cell that holds a level: the upper one on an edge, the nearest one outside.
  Index cell_at(double level) const;
  /// The first unknown of a channel in a cell of its band.
  Index offset(const Band& band, Index cell, Index channel = 0) const {
    return band.offset + ((cell - band.first_cell) * band.width() + channel) * element->order;
  }

  /// A junction's port: a channel of the adjacent cell or, if the band is null, an atom.
  struct Port {
    const Band* band;
    Index cell;
    Index index;
    /// speed / Δ
    double rate;
  };
  Port port(Index junction, Index number) const;

  FluidQueue queue;
  std::vector<double> edges;
  /// Widths that would differ by the round-off of their edges are equal.
  std::vector<double> widths;
  std::shared_ptr<const Element> element;
  LatticeOptions options;
  std::vector<Band> bands;
  std::vector<Junction> junctions;
  Index size = 0;
};

/// B as a sparse matrix.
SparseMatrix assemble(const Lattice& lattice);

/// The column e whose product with a row vector is its total probability.
Vector mass_column(const Lattice& lattice);

}  // namespace fluidq::detail
