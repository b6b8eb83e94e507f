#include "transient/within_tolerance.hpp"

#include <algorithm>

#include "adaptive/tuning.hpp"
#include "exact/faint_noise.hpp"
#include "exact/relative_law.hpp"
#include "exact/transient_law.hpp"
#include "fluidq/errors.hpp"
#include "model/queue.hpp"
#include "numerics/sorted.hpp"
#include "support/run.hpp"
#include "transient/likely_phases.hpp"

namespace fluidq::detail {
namespace {

/// About a tenth of a second. An exact solve that is cheaper is made without trying cells, and
/// whatever the budget.
constexpr double cheap_exact_solve = 3e9;
/// Cells run at a few times the cost of the exact engine for each operation, so where both might
/// serve they get this share of its predicted work to show that they are cheaper.
constexpr double share_for_cells = 0.1;

/// Cells cost in proportion to a generator's entries, so on a dense one they seldom win.
bool is_sparse(const FluidQueue& queue) {
  return 8 * queue.layers().front().generator.nonZeros() < queue.phases() * queue.phases();
}

double worst_error(const Laws& laws) {
  double error = laws.snapshots.empty() ? infinity : 0;
  for (const Snapshot& law : laws.snapshots) error = std::max(error, *law.error_estimate);
  return error;
}

/// For distinct, positive, rising times. See ExactTransient for `exact_tails`.
Laws by_cheaper_engine(const FluidQueue& model, const Snapshot& start, std::vector<double> times,
                       double goal, SolveOptions options, std::size_t& exact_tails) {
  const Vector instants = as_vector(times);
  const double budget = options.budget, affordable = std::max(budget, cheap_exact_solve);
  const bool has_cells = !has_jumps_or_noise(model);
  if (!has_cells) require_affordable(ExactTransient::least_work(model), affordable);
  if (options.stepper != Stepper::automatic || ExactTransient::least_work(model) > affordable) {
    return laws_by_cells(model, start, instants, goal, options);
  }
  const ExactTransient exact(with_shared_rates(model), start, std::move(times), goal, options.rtol);
  if (!has_cells) require_affordable(exact.least_work(), affordable);
  if (has_cells && exact.predicted_work() > 10 * affordable)
    return laws_by_cells(model, start, instants, goal, options);

  Laws best;
  const auto keep = [&best](Laws found) {
    if (worst_error(found) < worst_error(best)) best = std::move(found);
  };
  const auto try_cells = [&](double allowed, bool may_give_up) {
    options.budget = allowed;
    try {
      keep(laws_by_cells(model, start, instants, goal, options, may_give_up));
    } catch (const OverBudget&) {
      return;
    } catch (const ConvergenceError&) {
      // Stiffness that defeats a stepper does the exact engine no harm.
      return;
    }
  };
  if (has_cells && exact.predicted_work() > cheap_exact_solve * (is_sparse(model) ? 1 : 20)) {
    const ProgressWindow trial(0, share_for_cells);
    try_cells(std::min(budget, share_for_cells * exact.predicted_work()),
              exact.predicted_work() < budget / 2);
    if (worst_error(best) <= goal) return best;
  }
  Spending spending{has_cells ? budget / 2 : budget};
  std::vector<Snapshot> snapshots = exact.solve(spending);
  exact_tails = exact.exact_tails();
  keep({{{exact.method(), spending.transforms, model.phases(), kernel::kernels().name, "exact"}},
        std::move(snapshots)});
  if (has_cells && worst_error(best) > goal && goal > tuning::error_floor &&
      spending.work < budget) {
    try_cells(std::min(budget - spending.work, 10 * spending.work + cheap_exact_solve), false);
  }
  return best;
}

void add_tails(const FluidQueue& model, const Snapshot& start, const SolveOptions& options,
               std::size_t exact_tails, std::vector<Snapshot>& laws) {
  const FluidQueue queue = with_shared_rates(model);
  std::vector<Atom> frozen;
  const auto setting = std::make_shared<const TransientSetting>(
      setting_of(queue, without_frozen(queue, start, frozen), 0));
  const RelativeLaw::Aim aim{*options.rtol, options.budget, start.error_estimate.value_or(0)};
  for (std::size_t k = 0; k < laws.size(); ++k) {
    const double error = *laws[k].error_estimate;
    laws[k].error_estimate =
        aim.inherited + (k < exact_tails ? aim.rtol * faintest_probability / 2 : error);
    laws[k] = RelativeLaw::refined(std::move(laws[k]), setting, frozen, aim);
    laws[k].error_estimate = error;
  }
}

}  // namespace

double own_goal(double tolerance, double inherited) {
  const double room = tolerance - inherited;
  const double goal = inherited == 0           ? 0.9 * tolerance
                      : room > tolerance / 100 ? room / 3
                                               : tolerance / 2;
  return std::max(goal, tuning::error_floor);
}

Laws laws_within_tolerance(const FluidQueue& model, const Snapshot& start, const Vector& times,
                           const SolveOptions& options) {
  const double inherited = start.error_estimate.value_or(0);
  double tolerance = options.tolerance.value_or(default_tolerance);
  // The table then serves all values over a hundredth.
  if (options.rtol) tolerance = std::min(tolerance, std::max(*options.rtol / 100, 1e-8));
  const double goal = own_goal(tolerance, inherited);
  std::vector<double> distinct;
  std::copy_if(times.begin(), times.end(), std::back_inserter(distinct),
               [](double t) { return t > 0; });
  sort_and_merge(distinct);
  Laws solved{{{"none", 0, 0, kernel::kernels().name, "exact"}}, {}};
  std::size_t exact_tails = 0;
  if (!distinct.empty()) {
    const QuietQueue quiet(model, distinct.back());
    const LawSolver solve = [&](const FluidQueue& queue, const Snapshot& first,
                                std::vector<double> later, double error) {
      return by_cheaper_engine(queue, first, std::move(later), error, options, exact_tails);
    };
    // The rare phases are what makes a tail.
    solved = options.rtol ? solve(quiet.queue, start, distinct, goal)
                          : on_likely_phases(quiet.queue, start, distinct, goal, solve);
    for (Snapshot& law : solved.snapshots) quiet.add_error(law);
  }
  if (solved.stats.engine != "exact" || has_noise(model.layers())) exact_tails = 0;
  if (options.rtol) add_tails(model, start, options, exact_tails, solved.snapshots);

  Snapshot unmoved = start;
  unmoved.time = 0;
  unmoved.scheme.reset();
  unmoved.error_estimate = start.continuum ? tuning::error_floor : 0;
  unmoved.regulation = Regulation{};
  Laws laws{solved, {}};
  laws.snapshots.reserve(times.size());
  for (const double time : times) {
    const auto index = std::lower_bound(distinct.begin(), distinct.end(), time) - distinct.begin();
    Snapshot& law = laws.snapshots.emplace_back(time > 0 ? solved.snapshots[index] : unmoved);
    law.error_estimate = std::min(1.0, *law.error_estimate + inherited);
  }
  return laws;
}

}  // namespace fluidq::detail
