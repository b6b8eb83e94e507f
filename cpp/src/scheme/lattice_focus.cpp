// Which cells a step can reach. The rest are skipped.

#include <algorithm>
#include <cmath>

#include "scheme/lattice_operator.hpp"

namespace fluidq::detail {

Index LatticeOperator::first_cell_of(Index tile) const {
  if (tile == tiling_.tiles) return tiling_.lattice.cells();
  const Index index = tiling_.band_with(tile);
  return tiling_.lattice.bands[index].first_cell +
         (tile - tiling_.bands[index].first_tile) * tiling_.lanes;
}

/// With the atoms on the cell's edges.
double LatticeOperator::cell_norm(const double* vector, Index cell) const {
  const Index index = tiling_.band_with(tiling_.tile_of(cell));
  const double* first = vector + tiling_.offset_of(cell);
  double sum = 0;
  for (Index k = 0; k < tiling_.bands[index].tile_size; k += tiling_.lanes)
    sum += std::abs(first[k]);
  for (const Index side : {0, 1}) {
    const TiledJunction& junction = tiling_.junctions[index + side];
    if (tiling_.lattice.junctions[index + side].edge != cell + side) continue;
    sum += kernel::kernels().norms(junction.atoms, vector + junction.offset).sum;
  }
  return sum;
}

Span LatticeOperator::focus(const double* vector, Span support, double duration,
                            double negligible) {
  const Lattice& lattice = tiling_.lattice;
  // The first cell that begins at or after an entry.
  const auto cell_from = [&](Index entry) {
    Index low = 0;
    for (Index high = lattice.cells(); low < high;) {
      const Index middle = (low + high) / 2;
      tiling_.offset_of(middle) < entry ? low = middle + 1 : high = middle;
    }
    return low;
  };
  Index low = std::min(cell_from(support.begin), lattice.cells() - 1);
  Index high = std::max(cell_from(support.end) - 1, low);
  while (low < high && cell_norm(vector, low) <= negligible) ++low;
  while (low < high && cell_norm(vector, high) <= negligible) --high;

  // A clock can ring early, so the scheme's mass runs ahead of the fluid's: by a few cells at a
  // high order, and by a Poisson tail at a low one.
  const auto order = static_cast<double>(lattice.element->order);
  const auto margin = [&](Index cell) {
    const double digits = std::log10(std::clamp(cell_norm(vector, cell) / negligible, 1.0, 1e20));
    return 1 + extra_margin_ + static_cast<Index>(digits / std::log10(4 + order * order));
  };
  const double reach = duration * (1 + 1 / order);
  low = lattice.cell_at(lattice.edges[low] - speeds_[0] * reach) - margin(low);
  high = lattice.cell_at(lattice.edges[high + 1] + speeds_[1] * reach) + margin(high);
  set_focus(tiling_.tile_of(std::max<Index>(low, 0)),
            tiling_.tile_of(std::min(high, lattice.cells() - 1)) + 1);
  return tiling_.span_of(first_tile_, last_tile_);
}

bool LatticeOperator::escaped(const double* vector, double negligible) {
  const auto reached = [&](Index cell) { return cell_norm(vector, cell) > 10 * negligible; };
  const bool below = first_tile_ > 0 && reached(first_cell_of(first_tile_));
  const bool above = last_tile_ < tiling_.tiles && reached(first_cell_of(last_tile_) - 1);
  if (below || above) extra_margin_ = 2 * extra_margin_ + 2;
  return below || above;
}

}  // namespace fluidq::detail
