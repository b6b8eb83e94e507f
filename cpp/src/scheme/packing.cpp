// Between the lattice's order of unknowns and the kernels' tiles.

#include <algorithm>

#include "scheme/tiling.hpp"

namespace fluidq::detail {
namespace {

bool any_nonzero(const double* values, Index count) {
  return std::any_of(values, values + count, [](double value) { return value != 0; });
}

}  // namespace

Span Tiling::pack(const double* plain, double* tiled) const {
  const Index order = lattice.element->order;

  Index first = tiles;
  Index last = 0;
  const auto include = [&](Index tile) {
    first = std::min(first, tile);
    last = std::max(last, tile + 1);
  };
  for (std::size_t index = 0; index < junctions.size(); ++index) {
    const Junction& junction = lattice.junctions[index];
    if (!any_nonzero(plain + junction.offset, junction.atoms())) continue;
    std::copy_n(plain + junction.offset, junction.atoms(), tiled + junctions[index].offset);
    include(tile_of(std::min(junction.edge, lattice.cells() - 1)));
  }
  for (std::size_t index = 0; index < bands.size(); ++index) {
    const Band& band = lattice.bands[index];
    const Index cell_size = band.width() * order;
    for (Index k = 0; k < band.cells; ++k) {
      const double* source = plain + band.offset + k * cell_size;
      if (!any_nonzero(source, cell_size)) continue;
      include(bands[index].first_tile + k / lanes);
      double* target = tiled + bands[index].offset + k / lanes * bands[index].tile_size + k % lanes;
      for (Index channel = 0; channel < band.width(); ++channel) {
        element_.pack(source + channel * order, target + channel * (order + 1) * lanes);
      }
    }
  }
  return first < last ? span_of(first, last) : span_of(0, 1);
}

void Tiling::unpack(const double* tiled, Span span, double* plain) const {
  const Index order = lattice.element->order;
  const auto inside = [span](Index offset) { return offset >= span.begin && offset < span.end; };
  for (std::size_t index = 0; index < junctions.size(); ++index) {
    const TiledJunction& junction = junctions[index];
    double* target = plain + lattice.junctions[index].offset;
    for (Index k = 0; k < junction.atoms; ++k) {
      target[k] = inside(junction.offset) ? tiled[junction.offset + k] : 0;
    }
  }

  for (std::size_t index = 0; index < bands.size(); ++index) {
    const Band& band = lattice.bands[index];
    double* target = plain + band.offset;
    for (Index k = 0; k < band.cells; ++k) {
      const Index offset = bands[index].offset + k / lanes * bands[index].tile_size + k % lanes;
      if (!inside(offset)) {
        target = std::fill_n(target, band.width() * order, 0.0);
        continue;
      }
      for (Index channel = 0; channel < band.width(); ++channel, target += order) {
        element_.unpack(tiled + offset + channel * (order + 1) * lanes, target);
      }
    }
  }
}

}  // namespace fluidq::detail
