#include "scheme/lattice_operator.hpp"

#include <algorithm>
#include <cmath>

#include "kernel/flush.hpp"
#include "support/parallel.hpp"

namespace fluidq::detail {
namespace {

/// About two microseconds, which is what handing work to another core costs.
constexpr double work_for_a_thread = 8e4;

Spectrum spectrum_of(const Lattice& lattice) {
  double crossing = 0;
  double switching = 0;
  for (const Band& band : lattice.bands) {
    double narrowest = infinity;
    for (Index k = 0; k < band.cells; ++k) {
      narrowest = std::min(narrowest, lattice.width(band.first_cell + k));
    }
    const SparseMatrix& generator = lattice.queue.layers()[band.layer].generator;
    for (const Channel& channel : band.channels) {
      crossing = std::max(crossing, channel.speed / narrowest);
      switching = std::max(switching, -generator.coeff(channel.phase, channel.phase));
    }
  }
  return {crossing * lattice.element->frequency, crossing * lattice.element->decay, switching};
}

}  // namespace

LatticeOperator::LatticeOperator(const Tiling& tiling, int threads)
    : tiling_(tiling),
      threads_(static_cast<int>(std::min<Index>(threads, tiling.tiles))),
      spectrum_(spectrum_of(tiling.lattice)),
      scratch_(tiling.scratch + 1, threads_),
      inflows_(tiling.inflows),
      atoms_(tiling.lattice.queue.phases()),
      norms_(tiling.tiles) {
  for (const TiledBand& band : tiling.bands) {
    for (const kernel::ChannelPlan& channel : band.switching.channels) {
      double& speed = speeds_[channel.fed_from_below ? 1 : 0];
      speed = std::max(speed, channel.speed);
    }
  }
  set_focus(0, tiling.tiles);
}

double LatticeOperator::norm(const double* vector, Span span) const {
  const kernel::Norms norms = kernel::kernels().norms(span.size(), vector + span.begin);
  return tiling_.direction == Direction::forward || std::isnan(norms.sum) ? norms.sum : norms.max;
}

void LatticeOperator::set_focus(Index first_tile, Index last_tile) {
  first_tile_ = first_tile;
  last_tile_ = last_tile;
  const Index low = tiling_.band_with(first_tile);
  const Index high = tiling_.band_with(last_tile - 1);
  const TiledBand& top = tiling_.bands[high];
  first_junction_ = first_tile == tiling_.bands[low].first_tile ? low : low + 1;
  last_junction_ = last_tile == top.first_tile + top.plan.tiles ? high + 2 : high + 1;
  std::fill(inflows_.begin(), inflows_.end(), 0.0);
  cost_ = 0;
  for (Index index = low; index <= high; ++index) {
    const TiledBand& band = tiling_.bands[index];
    const Index tiles = std::min(last_tile, band.first_tile + band.plan.tiles) -
                        std::max(first_tile, band.first_tile);
    cost_ += band.tile_cost * static_cast<double>(tiles);
  }
  const auto most = static_cast<double>(std::min<Index>(threads_, last_tile - first_tile));
  parts_ = static_cast<int>(std::clamp(cost_ / work_for_a_thread, 1.0, most));
  cost_ += 4000;
}

void LatticeOperator::apply_junction(const Term& term, const TiledJunction& junction) {
  for (const JunctionLink& link : junction.to_inflows) inflows_[link.target] = 0;
  for (const JunctionLink& link : junction.to_inflows) {
    inflows_[link.target] += link.weight * term.x[link.source];
  }
  std::fill_n(atoms_.begin(), junction.atoms, 0.0);
  for (const JunctionLink& link : junction.to_atoms) {
    atoms_[link.target] += link.weight * term.x[link.source];
  }
  for (Index k = 0; k < junction.atoms; ++k) {
    const Index at = junction.offset + k;
    const double from_z = term.z != nullptr ? term.z_weight * term.z[at] : 0;
    term.y[at] = term.scale * atoms_[k] + term.shift * term.x[at] + from_z;
    for (const Sum* sum = term.sums; sum != term.sums + term.sum_count; ++sum) {
      sum->target[at] += sum->of_x * term.x[at] + sum->of_y * term.y[at];
    }
  }
}

double LatticeOperator::apply(const Term& term, bool measure) {
  [[maybe_unused]] const kernel::FlushSubnormals flush;
  for (Index index = first_junction_; index < last_junction_; ++index) {
    apply_junction(term, tiling_.junctions[index]);
  }
  const auto sweep = kernel::kernels().sweep;
  parallel_for(parts_, parts_, [&](int part) {
    [[maybe_unused]] const kernel::FlushSubnormals flush_here;
    const Index count = last_tile_ - first_tile_;
    const Index last = first_tile_ + count * (part + 1) / parts_;
    for (Index tile = first_tile_ + count * part / parts_; tile < last;) {
      const TiledBand& band = tiling_.bands[tiling_.band_with(tile)];
      const Index end = std::min(last, band.first_tile + band.plan.tiles);
      sweep({&band.plan, &term, band.offset, &inflows_[band.first_inflow],
             measure ? &norms_[band.first_tile] : nullptr},
            tile - band.first_tile, end - band.first_tile, scratch_[part]);
      tile = end;
    }
  });
  if (!measure) return 0;

  // Added in a fixed order, so that the threads do not show in the result.
  kernel::Norms total{0, 0};
  const auto add = [&total](const kernel::Norms& part) {
    total = {total.sum + part.sum, std::max(total.max, part.max)};
  };
  std::for_each(norms_.begin() + first_tile_, norms_.begin() + last_tile_, add);
  for (Index index = first_junction_; index < last_junction_; ++index) {
    const TiledJunction& junction = tiling_.junctions[index];
    add(kernel::kernels().norms(junction.atoms, term.y + junction.offset));
  }
  return tiling_.direction == Direction::forward || std::isnan(total.sum) ? total.sum : total.max;
}

}  // namespace fluidq::detail
