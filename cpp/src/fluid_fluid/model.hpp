#pragma once

#include <vector>

#include "fluidq/fluid_fluid_queue.hpp"
#include "support/archive.hpp"

namespace fluidq {

struct FluidFluidQueue::Data {
  FluidQueue first;
  std::vector<double> edges;
  Matrix rates;
  Vector rates_at_lower;
  Vector rates_at_upper;
  /// The first queue, its layers cut at the second fluid's edges too.
  FluidQueue driver;
  /// The second fluid's rates, by layer of the driver.
  std::vector<Vector> driven;

  /// The second fluid's rates while the first rests at this level.
  const Vector& rates_at_rest(double level) const;
};

namespace detail {

void save(Writer& writer, const FluidFluidQueue& queue);
FluidFluidQueue load_fluid_fluid_queue(Reader& reader);

}  // namespace detail
}  // namespace fluidq
