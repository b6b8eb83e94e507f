#include "passage/absorption.hpp"
#include "passage/open_grid.hpp"
#include "passage/remainder.hpp"

namespace fluidq::detail {
namespace {

constexpr int order = 4;
constexpr Index first_cells = 6;
/// The times stepped through in one call.
constexpr Index batch = 16;

/// The share of the tolerance under which atoms are not worth a second lattice.
constexpr double negligible = 0.01;

double atomic_mass(const Remainder& remainder) {
  double mass = 0;
  for (const Arrival& atom : remainder.atoms) mass += atom.mass;
  return mass;
}

std::vector<double> halved(const std::vector<double>& edges) {
  std::vector<double> finer{edges.front()};
  for (std::size_t k = 1; k < edges.size(); ++k) {
    finer.insert(finer.end(), {(edges[k - 1] + edges[k]) / 2, edges[k]});
  }
  return finer;
}

/// One lattice's vector, on its way through time.
struct Walk {
  Absorption absorption;
  double sign;
  Vector vector = absorption.start();

  /// Adds what has arrived after each step to the samples.
  void advance(const Vector& steps, const Propagation& options, const std::vector<Index>& outcomes,
               TimeSamples& samples, double& work) {
    const Propagated later = propagate(absorption.lattice(), vector, steps, options);
    work += later.work;
    vector = later.vectors.rightCols(1);
    for (Index k = 0; k < steps.size(); ++k) {
      const Vector values = absorption.read(false, later.vectors.col(k));
      const Vector slopes = absorption.read(true, later.vectors.col(k));
      for (Index j = 0; j < samples.values.cols(); ++j) {
        samples.values(k, j) += sign * values[outcomes[j]];
        samples.slopes(k, j) += sign * slopes[outcomes[j]];
      }
    }
  }
};

/// Steps until the mass has arrived or the work has reached `limit`. Times are spaced as finely,
/// relative to their size, as the cells are.
TimeSamples sample(const PassageProblem& problem, const Remainder& remainder,
                   const std::vector<double>& edges, double tolerance, double limit, double& work) {
  std::vector<Walk> walks{{{problem, edges, legendre_element(order), false}, 1}};
  if (atomic_mass(remainder) > negligible * tolerance) {
    walks.push_back({{problem, edges, legendre_element(order), true}, -1});
  }
  const double growth = 1 / static_cast<double>(edges.size());
  const double mass = remainder.masses.sum();
  const Matrix zeros = Matrix::Zero(batch, remainder.masses.size());
  TimeSamples samples;
  for (double now = 0; work < limit;) {
    TimeSamples next{Vector(batch), zeros, zeros};
    for (Index k = 0; k < batch; ++k) {
      const auto count = static_cast<double>(samples.times.size() + k);
      next.times[k] = remainder.scale * std::expm1(growth * count);
    }
    const Vector steps = next.times.array() + (remainder.origin - now);
    now += steps[batch - 1];
    try {
      for (Walk& walk : walks) {
        const Propagation options{Direction::forward, Stepper::automatic, 1e-4 * tolerance, false,
                                  limit - work};
        walk.advance(steps.cwiseMax(0.0), options, remainder.outcomes, next, work);
      }
    } catch (const OverBudget&) {
      work = limit;
      break;
    }
    samples.append(next);
    // The scheme's total is not quite the true one, so it may come to rest short of that.
    const double left = mass - next.values.row(batch - 1).sum();
    const double pace = std::abs(next.slopes.row(batch - 1).sum()) * now;
    if (left < mass / 2 && pace < tolerance / 50) break;
  }
  return samples;
}

}  // namespace

Tabulated tabulate_by_stepping(const PassageProblem& problem, const Remainder& remainder,
                               double tolerance, double budget) {
  Tabulated best;
  std::shared_ptr<const TimeTable> coarser;
  double work = 0;
  double last_change = 0;
  for (std::vector<double> edges = passage_edges(problem, first_cells);
       best.error > tolerance && 3 * work < budget; edges = halved(edges)) {
    // The first resolution proves nothing alone, so it must leave most of the budget.
    const double limit = coarser ? budget : budget / 5;
    TimeSamples samples = sample(problem, remainder, edges, tolerance, limit, work);
    if (samples.times.size() == 0) break;
    const double left = worst_sum(remainder.masses.transpose() - samples.values.bottomRows(1));
    const auto table = std::make_shared<const TimeTable>(remainder.outcomes, remainder.masses,
                                                         remainder.origin, std::move(samples));
    if (coarser) {
      // At a jump of the density the error only halves with the cells, and so equals the change.
      const TimeSamples& finer = table->samples();
      const double change = worst_sum(finer.values - coarser->values_at(finer.times));
      const double error = (4 * change < last_change ? 1 : 2) * change + left +
                           std::min(atomic_mass(remainder), negligible * tolerance);
      last_change = change;
      if (error < best.error) best = {table, error};
    }
    coarser = table;
  }
  return best;
}

}  // namespace fluidq::detail
