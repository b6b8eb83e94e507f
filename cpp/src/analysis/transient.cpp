#include "fluidq/transient.hpp"

#include <cmath>

#include "analysis/truncation.hpp"
#include "scheme/embedding.hpp"
#include "scheme/grid.hpp"
#include "scheme/propagate.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {

using namespace detail;

Distribution transient(const FluidQueue& queue, const Vector& times, const Start& start,
                       const SolveOptions& options) {
  const RunScope scope(options.control);
  require_times(times);
  if (options.scheme && options.tolerance) reject("give scheme or tolerance, not both.");
  const Scheme scheme = options.scheme.value_or(QBDRAP{100});
  auto element = element_of(scheme);
  const Snapshot first = resolve_start(queue, start);

  double top = queue.capacity();
  if (std::isinf(top)) {
    const double horizon = times.size() > 0 ? times.maxCoeff() : 0;
    const LevelRange range =
        reachable_levels(queue, support_of(first), horizon, negligible_probability);
    top = top_of_cells(cells_of(scheme), queue, range.top);
  }
  const auto lattice = std::make_shared<const Lattice>(
      queue, cell_edges(cells_of(scheme), queue, 0, top), std::move(element));
  Propagated solved =
      propagate(*lattice, embed(*lattice, first), times, {Direction::forward, options.stepper});
  return make_distribution(queue, laws_of(lattice, scheme, std::move(solved.vectors), times),
                           solved.stats);
}

}  // namespace fluidq
