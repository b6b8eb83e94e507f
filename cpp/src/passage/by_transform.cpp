#include "passage/by_transform.hpp"

#include "fluidq/errors.hpp"
#include "passage/fourier.hpp"
#include "support/parallel.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// Rounding, and the Gauss rules of a density, leave this much of the total in doubt.
constexpr double noise = 1e-13;
/// Enough for the shortest series of a small queue, which are summed whatever the budget.
constexpr double least_budget = 1e8;

/// The time that the fastest phases take from a level to a bound.
double least_time(const PassageProblem& problem, double level, double bound) {
  if (std::isinf(bound)) return infinity;
  const Region& region = problem.region;
  double time = 0;
  for (Index place = 1; place < region.places(); place += 2) {
    const Layer& layer = region.layer_at(place);
    const double distance =
        std::clamp(bound, layer.bottom, layer.top) - std::clamp(level, layer.bottom, layer.top);
    if (distance == 0) continue;
    double pace = 0;
    for (Index phase = 0; phase < region.phases; ++phase) {
      if (!problem.occurring[region.state(place, phase)]) continue;
      pace = std::max(pace, layer.rates[phase] / distance);
    }
    time += 1 / pace;
  }
  return time;
}

/// The transform of the time beyond `origin`, less its atoms, for the outcomes that have a density.
class Remainder {
 public:
  Remainder(const PassageProblem& problem, const Totals& totals, const std::vector<Arrival>& atoms,
            double origin)
      : problem_(problem), transform_(problem.region, problem.occurring), origin_(origin) {
    Vector left = totals.probabilities;
    for (const Arrival& atom : atoms) left[outcome(atom)] -= atom.mass;
    const std::vector<Index> all = outcomes_of(problem, transform_);
    std::vector<double> kept;
    for (Index column = 0; column < static_cast<Index>(all.size()); ++column) {
      if (all[column] < 0 || left[all[column]] <= noise * totals.probabilities.sum()) continue;
      for (const Arrival& atom : atoms) {
        if (outcome(atom) == all[column]) atoms_.emplace_back(outcomes.size(), atom);
      }
      columns_.push_back(column);
      outcomes.push_back(all[column]);
      kept.push_back(left[all[column]]);
    }
    masses = Eigen::Map<const Vector>(kept.data(), static_cast<Index>(kept.size()));
  }

  Eigen::MatrixXcd operator()(const Eigen::VectorXcd& points, Index terms, double& work) const {
    const PointMasses start = problem_.points(terms, points.cwiseAbs().maxCoeff());
    Eigen::MatrixXcd values(points.size(), masses.size());
    const Index batches = points.size() / Lanes::count;
    const int threads = thread_count();
    Vector costs = Vector::Zero(batches);
    // Only the caller's thread sees a cancellation, so it is never left to wait long.
    for (Index first = 0, round = 1; first < batches;) {
      checkpoint();
      const auto parts = static_cast<int>(std::min(round, batches - first));
      parallel_for(parts, threads, [&](int part) {
        evaluate(points, first + part, start, values, costs[first + part]);
      });
      first += parts;
      round = threads * std::clamp<Index>(static_cast<Index>(1e8 / costs[0]), 1, 64);
    }
    work += costs.sum();
    return values;
  }

  std::vector<Index> outcomes;
  Vector masses;

 private:
  Index outcome(const Arrival& atom) const {
    return outcome_of(atom.side, atom.phase, problem_.region.phases);
  }

  void evaluate(const Eigen::VectorXcd& points, Index batch, const PointMasses& start,
                Eigen::MatrixXcd& values, double& work) const {
    Lanes killing;
    for (int k = 0; k < Lanes::count; ++k) killing.set(k, points[batch * Lanes::count + k]);
    const Dense<Lanes> exits = transform_.at(killing, start, work);
    for (int k = 0; k < Lanes::count; ++k) {
      auto row = values.row(batch * Lanes::count + k);
      const std::complex<double> shift = std::exp(killing[k] * origin_);
      for (Index j = 0; j < row.size(); ++j) row[j] = exits(columns_[j])[k] * shift;
      for (const auto& [column, atom] : atoms_) {
        row[column] -= atom.mass * std::exp(killing[k] * (origin_ - atom.time));
      }
    }
  }

  const PassageProblem& problem_;
  ExitTransform transform_;
  double origin_;
  std::vector<Index> columns_;
  std::vector<std::pair<Index, Arrival>> atoms_;
};

}  // namespace

ArrivalLaw passage_by_transform(const PassageProblem& problem, double tolerance, double budget) {
  const Totals totals = exact_totals(problem);
  ArrivalLaw law;
  law.totals = [totals] { return totals; };
  law.atoms = problem.unswitched_arrivals();
  const double total = totals.probabilities.sum();
  law.error_estimate = 10 * noise * total;

  // The density jumps when the first paths arrive. Counted from then, the windows close in on it.
  const double origin = std::min(least_time(problem, problem.lowest, problem.below),
                                 least_time(problem, problem.highest, problem.above));
  const Remainder remainder(problem, totals, law.atoms, origin);
  if (remainder.outcomes.empty()) return law;

  Transforms transforms{std::cref(remainder), problem.start.continuum != nullptr, remainder.masses};
  transforms.scale = std::max(origin / 4, 1 / fastest_pace(problem.region));
  if (std::isinf(transforms.scale))
    transforms.scale = least_time(problem, problem.highest, problem.below) / 4;
  transforms.most_damping = 400 / origin;
  // An unlikely passage is resolved in proportion to its probability.
  Inverted inverted = invert_transforms(transforms, tolerance * std::min(1.0, 10 * total),
                                        std::max(budget, least_budget));
  if (!inverted.samples.values.allFinite()) {
    throw ConvergenceError("the passage time's transform is not finite. Give a scheme.");
  }
  const auto table = std::make_shared<TimeTable>(remainder.outcomes, remainder.masses, origin,
                                                 std::move(inverted.samples));
  law.continuous = table;
  *law.error_estimate += std::min(inverted.error + table->adjustment(), remainder.masses.sum());
  return law;
}

}  // namespace fluidq::detail
