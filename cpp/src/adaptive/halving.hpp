#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "adaptive/error_controller.hpp"
#include "adaptive/refinement.hpp"
#include "adaptive/tuning.hpp"
#include "scheme/propagate.hpp"
#include "support/run.hpp"

namespace fluidq::detail {

/// A solution, the cells that gave it, and an estimate of its error from them.
template <class Solution>
struct Estimated {
  Edges edges;
  Solution solution;
  double error = 1;
};

/// Compares each solution with one on cells half as wide. The problem offers
///   solve(edges, budget)                 a solution, which is an Effort, or throws OverBudget;
///   differences(coarse, fine, edges)     the largest in each of the coarse cells;
///   resolve_layers(solution, edges)      the edges, Regraded where it shows boundary layers;
///   dependence(cell), has_fronts()       where errors come from, and whether they are likely to;
///   fits(edges)                          whether a solution on them would fit in memory.
template <class Problem>
class Halving final : AdaptiveMethod {
 public:
  using Result = Estimated<decltype(std::declval<Problem>().solve({}, 0))>;

  /// One that `may_give_up` throws OverBudget if the budget does not pay for a checked solution.
  Halving(Problem& problem, const Goal& goal, const Edges& edges, bool may_give_up = false)
      : AdaptiveMethod(goal),
        problem_(problem),
        controller_(goal.error),
        may_give_up_(may_give_up),
        first_(solve(edges, true)) {}

  /// The answer's Effort counts every solve.
  Result run() && {
    refine(first_.edges);
    // Without one checked solution there would be nothing to return, so that much is never refused.
    if (!best_) {
      if (may_give_up_) throw OverBudget();
      best_ = check(first_);
      best_->error += problem_.resolve_layers(first_.solution, first_.edges).unresolved;
    }
    best_->solution.stats.applications = applications_;
    best_->solution.work = goal_.spent;
    return std::move(*best_);
  }

 private:
  double estimate(Edges& edges) override {
    Result coarse = !best_ ? first_ : edges == best_->edges ? *best_ : solve(edges, false);
    while ((edges = problem_.resolve_layers(coarse.solution, coarse.edges).edges) != coarse.edges) {
      coarse = solve(edges, false);
    }
    best_ = check(coarse);
    coarse.error = controller_.coarse_error();
    if (controller_.prefers_coarse()) best_ = std::move(coarse);
    return best_->error;
  }

  std::vector<Edges> finer_meshes(const Edges& edges) override {
    const auto dependence = [this](LevelRange cell) { return problem_.dependence(cell); };
    return {controller_.next_mesh(edges, dependence, problem_.has_fronts())};
  }

  double predict_work(const Edges& edges) override {
    const bool steady = !best_ || best_->solution.implicit;
    const double growth = steady ? 1 : relative_cost(halve(edges)) / relative_cost(best_->edges);
    return tuning::affordable_share * growth * last_work_;
  }

  /// The solution on the halves, with its error estimate.
  Result check(const Result& coarse) {
    Result fine = solve(halve(coarse.edges), coarse.edges == first_.edges);
    controller_.observe(problem_.differences(coarse.solution, fine.solution, coarse.edges));
    fine.error = controller_.fine_error();
    return fine;
  }

  Result solve(const Edges& edges, bool first) {
    const bool must = first && !may_give_up_;
    if (!must && !problem_.fits(edges)) throw OverBudget();
    const double spent = goal_.spent;
    const double left = goal_.budget - spent;
    // Were fronts to dominate, the work would grow as the square of the accuracy.
    const double shortfall = best_ ? std::max(best_->error / goal_.error, 2.0) : 0;
    const double whole =
        best_ ? spent + 1 + std::min(left, last_work_ * shortfall * shortfall) : infinity;
    const ProgressWindow window(std::min(1.0, spent / whole),
                                std::min(1.0, (spent + 4 * last_work_) / whole));
    Result result{edges, problem_.solve(edges, must ? infinity : left)};
    goal_.spent += last_work_ = result.solution.work;
    applications_ += result.solution.stats.applications;
    return result;
  }

  Problem& problem_;
  ErrorController controller_;
  bool may_give_up_;
  std::optional<Result> best_;
  double last_work_ = 0;
  std::int64_t applications_ = 0;
  /// Last, since solving for it uses the others.
  Result first_;
};

}  // namespace fluidq::detail
