#include "scheme/sublattice.hpp"

#include <algorithm>

namespace fluidq::detail {
namespace {

/// The lattice as a graph, whose nodes are each junction's atoms and each band's channels.
class PortGraph {
 public:
  PortGraph(const Lattice& lattice, const std::vector<bool>& phases) : lattice_(lattice) {
    const auto is_closed = [&](Index phase) { return !phases.empty() && !phases[phase]; };
    Index nodes = 0;
    for (std::size_t k = 0; k < lattice.junctions.size(); ++k) {
      first_atom_.push_back(nodes);
      nodes += lattice.junctions[k].atoms();
      first_channel_.push_back(nodes);
      for (const Index phase : lattice.junctions[k].resting) closed_.push_back(is_closed(phase));
      if (k == lattice.bands.size()) break;
      nodes += lattice.bands[k].width();
      for (const Channel& channel : lattice.bands[k].channels) {
        closed_.push_back(is_closed(channel.phase));
      }
    }
    links_.resize(nodes);
    reached_.resize(nodes);
    for (std::size_t k = 0; k < lattice.junctions.size(); ++k) {
      link(lattice.junctions[k].routing, [&](Index port) { return of_port(k, port); });
      if (k == lattice.bands.size()) break;
      link(lattice.bands[k].switching, [&](Index channel) { return of_channel(k, channel); });
    }
  }

  Index of_channel(std::size_t band, Index channel) const { return first_channel_[band] + channel; }
  Index of_port(std::size_t junction, Index port) const {
    const Junction& at = lattice_.junctions[junction];
    if (port < at.atoms()) return first_atom_[junction] + port;
    return port < at.first_above ? of_channel(junction - 1, port - at.first_below)
                                 : of_channel(junction, port - at.first_above);
  }

  void visit(Index node) {
    for (std::vector<Index> open{node}; !open.empty();) {
      node = open.back();
      open.pop_back();
      if (reached_[node] || closed_[node]) continue;
      reached_[node] = true;
      open.insert(open.end(), links_[node].begin(), links_[node].end());
    }
  }
  bool reached(Index node) const { return reached_[node]; }

 private:
  template <class NodeOf>
  void link(const SparseMatrix& matrix, const NodeOf& node_of) {
    for (Index row = 0; row < matrix.rows(); ++row) {
      for (SparseMatrix::InnerIterator entry(matrix, row); entry; ++entry) {
        if (entry.value() != 0) links_[node_of(row)].push_back(node_of(entry.col()));
      }
    }
  }

  const Lattice& lattice_;
  std::vector<Index> first_atom_;
  std::vector<Index> first_channel_;
  std::vector<std::vector<Index>> links_;
  std::vector<bool> closed_;
  std::vector<bool> reached_;
};

PortGraph explore(const Lattice& lattice, const Vector& vector, const std::vector<bool>& phases) {
  PortGraph graph(lattice, phases);
  for (std::size_t k = 0; k < lattice.junctions.size(); ++k) {
    const Junction& junction = lattice.junctions[k];
    for (Index atom = 0; atom < junction.atoms(); ++atom) {
      if (vector[junction.offset + atom] != 0) graph.visit(graph.of_port(k, atom));
    }
    if (k == lattice.bands.size()) break;
    const Band& band = lattice.bands[k];
    const Index order = lattice.element->order;
    for (Index state = 0; state < band.cells * band.width(); ++state) {
      if ((vector.segment(band.offset + state * order, order).array() != 0).any()) {
        graph.visit(graph.of_channel(k, state % band.width()));
      }
    }
  }
  // No band may be left empty.
  for (std::size_t k = 0; k < lattice.bands.size(); ++k) {
    bool used = false;
    for (Index channel = 0; channel < lattice.bands[k].width(); ++channel) {
      used = used || graph.reached(graph.of_channel(k, channel));
    }
    for (Index channel = 0; channel < lattice.bands[k].width() && !used; ++channel) {
      graph.visit(graph.of_channel(k, channel));
      used = graph.reached(graph.of_channel(k, channel));
    }
  }
  return graph;
}

SparseMatrix block_of(const SparseMatrix& matrix, const std::vector<Index>& kept) {
  const auto size = static_cast<Index>(kept.size());
  SparseMatrix block(size, size);
  for (Index row = 0; row < size; ++row) {
    block.startVec(row);
    for (SparseMatrix::InnerIterator entry(matrix, kept[row]); entry; ++entry) {
      const auto column = std::lower_bound(kept.begin(), kept.end(), entry.col());
      if (column == kept.end() || *column != entry.col()) continue;
      block.insertBack(row, column - kept.begin()) = entry.value();
    }
  }
  block.finalize();
  return block;
}

}  // namespace

Sublattice::Sublattice(const Lattice& whole, const Vector& vector, const std::vector<bool>& phases)
    : lattice(whole) {
  const PortGraph graph = explore(whole, vector, phases);
  const auto size = [&] { return static_cast<Index>(places.size()); };
  for (std::size_t k = 0; k < whole.junctions.size(); ++k) {
    const Junction& old = whole.junctions[k];
    Junction& junction = lattice.junctions[k];
    junction = {old.edge, size(), {}, {}, {}, 0, 0};
    std::vector<Index> kept;
    for (Index port = 0; port < old.routing.rows(); ++port) {
      if (!graph.reached(graph.of_port(k, port))) continue;
      kept.push_back(port);
      junction.first_below += port < old.first_below;
      junction.first_above += port < old.first_above;
      if (port >= old.atoms()) continue;
      junction.resting.push_back(old.resting[port]);
      places.push_back(old.offset + port);
    }
    junction.routing = block_of(old.routing, kept);
    if (k == whole.bands.size()) break;

    const Band& wide = whole.bands[k];
    Band& band = lattice.bands[k];
    band = {wide.layer, wide.first_cell, wide.cells, size(), {}, {}, {}};
    kept.clear();
    for (Index channel = 0; channel < wide.width(); ++channel) {
      if (!graph.reached(graph.of_channel(k, channel))) continue;
      kept.push_back(channel);
      band.channels.push_back(wide.channels[channel]);
    }
    band.switching = block_of(wide.switching, kept);
    for (Index cell = band.first_cell; cell < band.first_cell + band.cells; ++cell) {
      for (const Index channel : kept) {
        const Index first = whole.offset(wide, cell, channel);
        for (Index j = 0; j < whole.element->order; ++j) places.push_back(first + j);
      }
    }
  }
  lattice.size = size();
}

}  // namespace fluidq::detail
