#include <algorithm>

#include "adaptive/batches.hpp"
#include "adaptive/halving.hpp"
#include "law/atom_tracker.hpp"
#include "model/end_generators.hpp"
#include "model/queue.hpp"
#include "scheme/grid.hpp"
#include "transient/rare_phases.hpp"
#include "transient/standing_fronts.hpp"
#include "transient/transient_problem.hpp"
#include "transient/within_tolerance.hpp"

namespace fluidq::detail {
namespace {

/// Where the range is narrow beside its height, doubles cannot place the mass that has switched,
/// and two meshes can agree because neither can be made finer.
double rounding_error(const FluidQueue& queue, LevelRange reach, double time) {
  const double spread = reach.top - reach.bottom;
  const double switching = fastest_switching(queue);
  if (spread == 0) return 0;
  return std::min(1.0, switching * time) *
         (spread < 3e-11 * reach.top ? 1 : 1e-15 * reach.top / spread);
}

/// The same cells with a wide one down to 0 and one up to `top`, so that a user can pass them back.
Edges over_whole_buffer(Edges edges, double top) {
  if (edges.front() > 0) edges.insert(edges.begin(), 0);
  if (edges.back() < top) edges.push_back(top);
  return edges;
}

struct Batch {
  /// From the latest time down.
  std::vector<Index> indices;
  LevelRange reach;
};

/// An early time needs narrow cells and a late one many steps, so they are solved apart. The
/// exception is when fronts have faded and the range has stopped growing: then one mesh suits both.
std::vector<Batch> batches_of(const FluidQueue& queue, LevelRange bulk, const Vector& times,
                              double goal) {
  const double faded = atom_lifetime(queue, goal);
  const auto length = [](LevelRange range) { return range.top - range.bottom; };
  std::vector<Batch> batches;
  for (const std::vector<Index>& bin : time_bins(times)) {
    const LevelRange reach =
        reachable_levels(queue, bulk, times[bin.front()], tuning::minor_error(goal));
    if (batches.empty() || times[bin.back()] < faded ||
        2 * length(reach) < length(batches.back().reach)) {
      batches.push_back({{}, reach});
    }
    batches.back().indices.insert(batches.back().indices.end(), bin.begin(), bin.end());
  }
  return batches;
}

}  // namespace

Laws laws_by_cells(const FluidQueue& model, const Snapshot& start, const Vector& times, double goal,
                   const SolveOptions& options, bool may_give_up) {
  // The stepping, the atoms dropped, the start's two tails, the cut range and the rare rates.
  const double minor = 6 * tuning::minor_error(goal);
  const LevelRange bulk = bulk_of(start, tuning::minor_error(goal));

  const double horizon = times.size() > 0 ? times.maxCoeff() : 0;
  const FluidQueue queue =
      without_rare_rates(with_shared_rates(model), start, horizon, tuning::minor_error(goal));

  Laws laws{{}, std::vector<Snapshot>(times.size())};

  const std::vector<Batch> batches = batches_of(queue, bulk, times, goal);
  laws.stats = solve_batches(batches.size(), options.budget, [&](std::size_t index, double budget) {
    const Batch& batch = batches[index];
    const Vector batch_times = times(batch.indices);
    TransientProblem problem(queue, start, bulk, batch_times, goal, options.stepper);
    auto result =
        Halving(problem, {goal - minor, budget}, problem.first_edges(batch.reach), may_give_up)
            .run();

    const DG scheme =
        problem.scheme(over_whole_buffer(result.edges, level_needed(model, start, batch_times)));
    for (Index k = 0; k < batch_times.size(); ++k) {
      Snapshot& law = laws.snapshots[batch.indices[k]] = std::move(result.solution.snapshots[k]);
      law.scheme = scheme;
      law.error_estimate =
          std::min(1.0, result.error + minor + rounding_error(queue, batch.reach, batch_times[k]));
    }
    laws.work += result.solution.work;
    return Effort(result.solution);
  });
  return laws;
}

}  // namespace fluidq::detail
