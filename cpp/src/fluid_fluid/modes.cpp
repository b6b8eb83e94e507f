#include "fluid_fluid/modes.hpp"

#include <algorithm>
#include <cmath>

#include "scheme/embedding.hpp"

namespace fluidq::detail::fluid_fluid {
namespace {

bool all_of(const std::vector<bool>& flags) {
  return std::find(flags.begin(), flags.end(), false) == flags.end();
}

void add_channels(const FluidFluidQueue& queue, const Lattice& lattice, const Band& band,
                  std::vector<Mode>& modes) {
  const Index end = band.first_cell + band.cells;
  double narrowest = infinity;
  for (Index cell = band.first_cell; cell < end; ++cell) {
    narrowest = std::min(narrowest, lattice.width(cell));
  }
  const double depth = lattice.edges[end] - lattice.edges[band.first_cell];
  const double radius = std::max(lattice.element->frequency, lattice.element->decay);
  for (Index k = 0; k < band.width(); ++k) {
    const Channel& channel = band.channels[k];
    const double leaving = std::abs(band.switching.coeff(k, k));
    modes.push_back({channel.phase, band.layer, 0, channel.rising ? channel.speed : -channel.speed,
                     queue.data().driven[band.layer][channel.phase],
                     leaving + channel.speed / depth,
                     leaving + radius * channel.speed / narrowest});
  }
}

}  // namespace

Modes::Modes(const FluidFluidQueue& queue, const Lattice& lattice)
    : lattice_(lattice), owners_(lattice.size) {
  for (std::size_t j = 0; j < lattice.junctions.size(); ++j) {
    const Junction& junction = lattice.junctions[j];
    const double level = lattice.edges[junction.edge];
    const Vector& rates = queue.data().rates_at_rest(level);
    first_of_junction_.push_back(size());
    for (Index k = 0; k < junction.atoms(); ++k) {
      const double leaving = std::abs(junction.routing.coeff(k, k));
      owners_[junction.offset + k] = size();
      modes_.push_back(
          {junction.resting[k], -1, level, 0, rates[junction.resting[k]], leaving, leaving});
    }
    if (j == lattice.bands.size()) break;

    const Band& band = lattice.bands[j];
    first_of_band_.push_back(size());
    const Index order = lattice.element->order;
    for (Index k = 0; k < band.cells * band.width(); ++k) {
      std::fill_n(owners_.begin() + band.offset + k * order, order, size() + k % band.width());
    }
    add_channels(queue, lattice, band, modes_);
  }
  link();
}

Index Modes::mode_of_port(std::size_t junction, Index port) const {
  const Junction& at = lattice_.junctions[junction];
  if (port < at.first_below) return first_of_junction_[junction] + port;
  if (port < at.first_above) return first_of_band_[junction - 1] + port - at.first_below;
  return first_of_band_[junction] + port - at.first_above;
}

void Modes::link() {
  sources_.resize(modes_.size());
  const auto add = [this](const SparseMatrix& moves, const auto& mode_of) {
    for (Index row = 0; row < moves.rows(); ++row) {
      for (SparseMatrix::InnerIterator move(moves, row); move; ++move) {
        if (move.value() > 0) sources_[mode_of(move.col())].push_back(mode_of(row));
      }
    }
  };
  for (std::size_t b = 0; b < lattice_.bands.size(); ++b) {
    add(lattice_.bands[b].switching, [&](Index channel) { return first_of_band_[b] + channel; });
  }
  for (std::size_t j = 0; j < lattice_.junctions.size(); ++j) {
    add(lattice_.junctions[j].routing, [&](Index port) { return mode_of_port(j, port); });
  }
}

Vector Modes::second_rates() const {
  Vector rates(size());
  for (Index mode = 0; mode < size(); ++mode) rates[mode] = modes_[mode].second_rate;
  return rates;
}

double Modes::pace() const {
  double pace = 0;
  for (const Mode& mode : modes_) pace = std::max(pace, mode.fastest);
  return pace > 0 ? pace : 1;
}

Index Modes::mode_at(const Atom& point) const {
  return owners_[place(lattice_, point.level, point.phase).offset];
}

Shift Modes::shift(const Vector& values) const {
  Shift shift(lattice_, 0);
  for (std::size_t b = 0; b < lattice_.bands.size(); ++b) {
    shift.channels[b] = values.segment(first_of_band_[b], lattice_.bands[b].width());
  }
  for (std::size_t j = 0; j < lattice_.junctions.size(); ++j) {
    shift.atoms[j] = values.segment(first_of_junction_[j], lattice_.junctions[j].atoms());
  }
  return shift;
}

void Modes::spread(Index from, std::vector<bool>& reached) const {
  reached[from] = true;
  for (std::vector<Index> pending{from}; !pending.empty();) {
    const Index mode = pending.back();
    pending.pop_back();
    for (const Index source : sources_[mode]) {
      if (!reached[source]) pending.push_back(source);
      reached[source] = true;
    }
  }
}

std::vector<bool> Modes::reaching(std::vector<bool> targets) const {
  for (Index mode = 0; mode < size(); ++mode) {
    if (targets[mode]) spread(mode, targets);
  }
  return targets;
}

bool Modes::has_one_class() const {
  // If any mode can be reached from all, so can the last one at which a search has to start anew.
  std::vector<bool> reached(size());
  std::vector<bool> last(size());
  std::vector<bool> definite(size());
  Index root = 0;
  for (Index mode = 0; mode < size(); ++mode) {
    if (!reached[mode]) spread(root = mode, reached);
    // Channels that never move make a class of each level.
    definite[mode] = modes_[mode].layer < 0 || modes_[mode].first_rate != 0;
  }
  last[root] = true;
  return all_of(reaching(last)) && all_of(reaching(definite));
}

}  // namespace fluidq::detail::fluid_fluid
