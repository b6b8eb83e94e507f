#include "scheme/propagate.hpp"

#include <algorithm>
#include <numeric>

#include "fluidq/errors.hpp"
#include "scheme/convolution.hpp"
#include "scheme/seen_phases.hpp"
#include "scheme/sublattice.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// An unstable scheme still conserves the total mass, so only the size of its parts can show it.
void require_stable(const Lattice& lattice, const Vector& start, const Matrix& vectors,
                    const Vector& times, const Propagation& options) {
  const bool forward = options.direction == Direction::forward;
  const auto size_of = [&](const double* vector) {
    return forward ? absolute_mass(lattice, vector)
                   : kernel::kernels().norms(lattice.size, vector).max;
  };
  // A Legendre coefficient of degree k can be 2k + 1 times the values that it stands for.
  const double slack = forward ? 5 : 10 * static_cast<double>(lattice.element->order);
  const double allowed = slack * size_of(start.data());
  for (Index k = 0; k < times.size(); ++k) {
    if (size_of(vectors.col(k).data()) <= allowed * (options.cumulative ? times[k] : 1)) continue;
    throw ConvergenceError(
        message("the scheme's solution has grown beyond any ", forward ? "law" : "expectation",
                " by time ", times[k],
                ". DG can be unstable where the cell beside an end is far wider than the level "
                "runs between switches: use narrower cells there, or leave out the scheme."));
  }
}

Effort on_all_phases(const Lattice& lattice, const Vector& vector, const Outputs& outputs,
                     const Propagation& options, bool shortcuts) {
  Propagator whole(lattice, options);
  if (shortcuts) {
    if (const auto effort = by_convolution(lattice, whole, vector, outputs, options))
      return *effort;
  }
  whole.run(vector.data(), outputs.times.data(), static_cast<Index>(outputs.times.size()),
            outputs.columns.data());
  return whole.effort();
}

/// Each stretch of time is stepped on the phases that can be seen by its end.
Effort by_stretches(const Lattice& lattice, Vector vector, const std::vector<SeenPhases>& stretches,
                    const Outputs& outputs, const Propagation& options) {
  Effort total;
  double now = 0;
  std::size_t next = 0;
  for (const auto& [until, seen] : stretches) {
    const ProgressWindow window(now / outputs.times.back(), until / outputs.times.back());
    const Sublattice part(lattice, vector, seen);
    Outputs own;
    const std::size_t first = next;
    for (; next < outputs.times.size() && outputs.times[next] <= until; ++next) {
      own.times.push_back(outputs.times[next] - now);
    }
    if (own.times.empty() || own.times.back() < until - now) own.times.push_back(until - now);
    Matrix results(part.lattice.size, own.times.size());
    for (auto column : results.colwise()) own.columns.push_back(column.data());
    const Effort effort = on_all_phases(part.lattice, vector(part.places), own, options, true);
    const auto spread = [&](Index column, double* target) {
      Vector::Map(target, lattice.size).setZero()(part.places) = results.col(column);
    };
    for (std::size_t k = first; k < next; ++k) {
      spread(static_cast<Index>(k - first), outputs.columns[k]);
    }
    spread(results.cols() - 1, vector.data());
    total.add(effort);
    total.stats = {effort.stats.stepper, total.stats.applications, lattice.size,
                   effort.stats.instruction_set};
    total.implicit = effort.implicit;
    now = until;
  }
  return total;
}

Effort by_cheapest_route(const Lattice& lattice, const Vector& vector, const Outputs& outputs,
                         const Propagation& options) {
  // A solver that refines cells counts on the price of plain steps, and a named stepper must run.
  const bool shortcuts = options.require_stable && options.stepper == Stepper::automatic &&
                         !options.cumulative && options.budget == infinity &&
                         !outputs.times.empty();
  if (shortcuts && options.direction == Direction::forward) {
    const auto stretches = seen_phases(lattice, vector, outputs.times.back(), options.tolerance);
    if (!stretches.empty()) return by_stretches(lattice, vector, stretches, outputs, options);
  }
  return on_all_phases(lattice, vector, outputs, options, shortcuts);
}

}  // namespace

Propagated propagate(const Lattice& lattice, const Vector& vector, const Vector& times,
                     const Propagation& options) {
  require_times(times);
  require_memory(8.0 * static_cast<double>(lattice.size) * static_cast<double>(times.size() + 5),
                 message("times (", times.size(), " of them), with ", lattice.size, " unknowns,"));
  std::vector<Index> order(times.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return times[a] < times[b]; });

  Matrix vectors(lattice.size, times.size());
  std::vector<double> distinct;
  std::vector<double*> columns;
  for (const Index k : order) {
    if (times[k] == (distinct.empty() ? 0 : distinct.back())) continue;
    distinct.push_back(times[k]);
    columns.push_back(vectors.col(k).data());
  }
  const Effort effort = by_cheapest_route(lattice, vector, {distinct, columns}, options);
  for (std::size_t place = 0; place < order.size(); ++place) {
    const Index k = order[place];
    if (times[k] == 0) {
      vectors.col(k) = (options.cumulative ? 0.0 : 1.0) * vector;
    } else if (place > 0 && times[k] == times[order[place - 1]]) {
      vectors.col(k) = vectors.col(order[place - 1]);
    }
  }
  if (options.require_stable) require_stable(lattice, vector, vectors, times, options);
  return {effort, std::move(vectors)};
}

}  // namespace fluidq::detail
