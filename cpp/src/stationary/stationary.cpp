#include "fluidq/stationary.hpp"

#include "exact/stationary_law.hpp"
#include "exact/transform.hpp"
#include "fluidq/errors.hpp"
#include "kernel/kernels.hpp"
#include "law/support.hpp"
#include "model/first_order.hpp"
#include "model/refusals.hpp"
#include "scheme/embedding.hpp"
#include "scheme/grid.hpp"
#include "scheme/resolvent.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {

using namespace detail;

namespace {

Distribution exact_law(const FluidQueue& queue) {
  const auto law = std::make_shared<const StationaryLaw>(queue);
  const Snapshot snapshot{infinity, law->atoms(), law->has_density() ? law : nullptr, 0, {}, 0.0};
  return make_distribution(queue, {snapshot},
                           {law->method(), 0, 0, kernel::kernels().name, "exact"});
}

/// The first and the last recurrent state, each as a unit mass within the lattice.
Matrix extreme_starts(const Lattice& lattice, const Region& region,
                      const std::vector<bool>& recurrent) {
  const Index first = std::find(recurrent.begin(), recurrent.end(), true) - recurrent.begin();
  const Index last = recurrent.rend() - std::find(recurrent.rbegin(), recurrent.rend(), true) - 1;
  Matrix starts = Matrix::Zero(lattice.size, 2);
  for (const Index column : {0, 1}) {
    const Index state = column == 0 ? first : last;
    const Index place = state / region.phases;
    const double level = region.level_of(place + place % 2);
    embed_atom(lattice, {level, state % region.phases, 1}, starts.col(column));
  }
  return starts;
}

Distribution scheme_law(const FluidQueue& queue, const Scheme& scheme) {
  require_cells_fit(queue);
  const Region region(queue);
  const std::vector<bool> recurrent = recurrent_states(FirstOrderForm(region), queue.names());
  const double needed = std::isinf(queue.capacity()) ? stationary_ceiling(queue) : queue.capacity();
  const auto lattice = scheme_lattice(scheme, queue, needed);

  // The resolvent never subtracts its shift, so one this faint is safe, and v s (s − B)⁻¹ is the
  // long run from v to every digit. Two starts show whether it has forgotten them.
  Matrix vectors = extreme_starts(*lattice, region, recurrent);
  const double killing = faint_killing(region);
  const Resolvent resolvent(*lattice, Shift(*lattice, killing), Direction::forward);
  // The first round leaves a trace of the start, which could hide the mass at an unlikely end.
  for (int round = 0; round < 2; ++round) {
    resolvent.solve(vectors);
    const Vector masses = row_times(mass_column(*lattice), vectors);
    for (const Index column : {0, 1}) vectors.col(column) /= masses[column];
  }
  if (!vectors.allFinite() ||
      (vectors.col(0) - vectors.col(1)).lpNorm<1>() > 1e-9 * vectors.col(0).lpNorm<1>()) {
    throw ConvergenceError(
        "under this scheme the level passes between two basins too seldom for their stationary "
        "probabilities to be computed. Leave out the scheme.");
  }
  return make_distribution(queue,
                           laws_of(lattice, scheme, vectors.col(0), Vector::Constant(1, infinity)),
                           {"elimination", 4, lattice->size, kernel::kernels().name});
}

}  // namespace

Distribution stationary(const FluidQueue& queue, const std::optional<Scheme>& scheme,
                        const Control& control) {
  const RunScope scope(control);
  return scheme ? scheme_law(queue, *scheme) : exact_law(queue);
}

Matrix return_matrix(const FluidQueue& queue, const Control& control) {
  const RunScope scope(control);
  require_straight_paths(queue, "queue", "the return matrix", "Ask first_passage.");
  if (queue.layers().size() > 1) {
    reject("queue has ", queue.layers().size(),
           " layers, but the return matrix needs one generator and one rate vector at all levels. "
           "Pass a plain queue, or ask first_passage.");
  }
  return first_return_matrix(Region(queue));
}

}  // namespace fluidq
