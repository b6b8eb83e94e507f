#include "passage/problem.hpp"

#include "fluidq/errors.hpp"
#include "linalg/quadrature.hpp"
#include "support/require.hpp"

namespace fluidq::detail {
namespace {

constexpr int nodes = 16;

Vector as_vector(const std::vector<double>& values) {
  return Eigen::Map<const Vector>(values.data(), static_cast<Index>(values.size()));
}

void sort_and_merge(std::vector<double>& levels) {
  std::sort(levels.begin(), levels.end());
  levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
}

/// Adds levels that close in on each edge, down to the distance over which a transform can vary.
std::vector<double> graded(std::vector<double> levels, const Region& region, double killing) {
  const double bottom = levels.front();
  const double top = levels.back();
  for (const Layer& layer : region.layers) {
    double shortest = infinity;
    for (Index i = 0; i < region.phases; ++i) {
      if (layer.rates[i] == 0) continue;
      shortest =
          std::min(shortest, std::abs(layer.rates[i]) / (killing - layer.generator.coeff(i, i)));
    }
    const double width = std::min(layer.top - layer.bottom, 2 * top);
    for (double distance = width / 2; distance > 2 * shortest; distance /= 2) {
      for (const double level : {layer.bottom + distance, layer.top - distance}) {
        if (level > bottom && level < top) levels.push_back(level);
      }
    }
  }
  sort_and_merge(levels);
  return levels;
}

}  // namespace

PassageProblem::PassageProblem(FluidQueue whole, const Snapshot& law, const Bounds& bounds)
    : queue(std::move(whole)),
      below(bounds.below.value_or(-infinity)),
      above(bounds.above.value_or(infinity)),
      region(queue, below, above) {
  std::vector<Index> states;
  split_start(law, states);
  classify(states);
}

bool PassageProblem::is_bound(Index place) const {
  return (place == 0 && std::isfinite(below)) ||
         (place == region.places() - 1 && std::isfinite(above));
}

void PassageProblem::split_start(const Snapshot& law, std::vector<Index>& states) {
  const Region whole(queue);
  for (const Atom& atom : law.atoms) {
    const int way = whole.direction(whole.place_of(atom.level), atom.phase);
    if (atom.level < below || (atom.level == below && way <= 0)) {
      immediate.push_back({0, Side::lower, atom.phase, atom.mass});
    } else if (atom.level > above || (atom.level == above && way >= 0)) {
      immediate.push_back({0, Side::upper, atom.phase, atom.mass});
    } else if (way == 0 && region.absorbs(region.place_of(atom.level))) {
      certain = certain && atom.mass == 0;
    } else if (atom.mass != 0) {
      start.atoms.push_back(atom);
      states.push_back(region.state(region.place_of(atom.level), atom.phase));
      lowest = std::min(lowest, atom.level);
      highest = std::max(highest, atom.level);
    }
  }
  if (!law.continuum) return;

  const Matrix under = law.continuum->by_phase(Quantity::below, as_vector({below}), law.column);
  const Matrix over = law.continuum->by_phase(Quantity::above, as_vector({above}), law.column);
  for (Index phase = 0; phase < region.phases; ++phase) {
    if (under(phase) != 0) beyond.push_back({0, Side::lower, phase, under(phase)});
    if (over(phase) != 0) beyond.push_back({0, Side::upper, phase, over(phase)});
  }
  pieces = law.continuum->breakpoints(law.column);
  if (pieces.empty()) return;
  const double bottom = std::max(pieces.front(), below);
  const double top = std::min(pieces.back(), region.layers.back().top);
  if (bottom >= top) return pieces.clear();
  for (const Layer& layer : region.layers) pieces.push_back(layer.bottom);
  for (double& level : pieces) level = std::clamp(level, bottom, top);
  sort_and_merge(pieces);

  // Both sums are read, as each has the digits of one tail.
  const Matrix rising = law.continuum->by_phase(Quantity::below, as_vector(pieces), law.column);
  const Matrix falling = law.continuum->by_phase(Quantity::above, as_vector(pieces), law.column);
  for (Index k = 1; k < rising.rows(); ++k) {
    for (Index phase = 0; phase < region.phases; ++phase) {
      if (rising(k, phase) == rising(k - 1, phase) && falling(k, phase) == falling(k - 1, phase)) {
        continue;
      }
      states.push_back(region.state(region.place_of(pieces[k - 1]) | 1, phase));
      lowest = std::min(lowest, pieces[k - 1]);
      highest = std::max(highest, pieces[k]);
      start.continuum = law.continuum;
      start.column = law.column;
    }
  }
}

void PassageProblem::classify(const std::vector<Index>& states) {
  const Graph graph = region.graph();
  occurring = reachable(graph, states);
  Graph reversed(graph.size());
  std::vector<Index> arrived;
  for (Index state = 0; state < static_cast<Index>(graph.size()); ++state) {
    for (const Index target : graph[state]) reversed[target].push_back(state);
    if (graph[state].empty() && is_bound(state / region.phases)) arrived.push_back(state);
  }
  const std::vector<bool> hopeful = reachable(reversed, arrived);
  for (std::size_t state = 0; state < graph.size(); ++state) {
    if (occurring[state] && !hopeful[state]) certain = false;
  }
  if (std::isinf(region.layers.back().top)) {
    for (const Drift& drift : drifts(region.layers.back())) {
      if (!occurring[region.state(region.places() - 2, drift.phases.front())]) continue;
      certain = certain && drift.rate <= 0;
      finite_mean = finite_mean && drift.rate < 0;
    }
  }
  finite_mean = finite_mean && certain;
}

PointMasses PassageProblem::points(Index terms, double killing) const {
  std::vector<double> levels;
  std::vector<double> weights;
  Matrix densities;
  if (start.continuum) {
    const GaussRule& rule = gauss_rule(nodes);
    const std::vector<double> edges = graded(pieces, region, killing);
    const Matrix sums =
        start.continuum->evaluate(Quantity::below, as_vector(edges), {start.column}, std::nullopt);
    for (Index k = 1; k < sums.size(); ++k) {
      const double share = std::sqrt(std::abs(sums(k) - sums(k - 1)));
      const auto parts = 1 + static_cast<Index>(share * static_cast<double>(terms) / nodes);
      const double length = (edges[k] - edges[k - 1]) / static_cast<double>(parts);
      for (Index node = 0; node < parts * nodes; ++node) {
        const Index part = node / nodes;
        levels.push_back(edges[k - 1] + length * (rule.nodes[node % nodes] + part));
        weights.push_back(length * rule.weights[node % nodes]);
      }
    }
    densities = start.continuum->by_phase(Quantity::density, as_vector(levels), start.column);
  }
  PointMasses all{levels, {}};
  for (const Atom& atom : start.atoms) all.levels.push_back(atom.level);
  sort_and_merge(all.levels);
  all.masses.setZero(static_cast<Index>(all.levels.size()), region.phases);
  const auto row_at = [&](double level) {
    const auto found = std::lower_bound(all.levels.begin(), all.levels.end(), level);
    return all.masses.row(found - all.levels.begin());
  };
  for (Index k = 0; k < densities.rows(); ++k) row_at(levels[k]) += weights[k] * densities.row(k);
  for (const Atom& atom : start.atoms) row_at(atom.level)[atom.phase] += atom.mass;
  return all;
}

std::vector<Arrival> PassageProblem::unswitched_arrivals() const {
  return AtomTracker(queue, {below, above}).track(start.atoms, as_vector({infinity})).arrivals;
}

std::vector<Index> outcomes_of(const PassageProblem& problem, const ExitTransform& transform) {
  std::vector<Index> outcomes = transform.phases();
  for (Index k = 0; k < static_cast<Index>(outcomes.size()); ++k) {
    const Side side = k < transform.killed() ? Side::upper : Side::lower;
    const bool counts =
        outcomes[k] >= 0 && std::isfinite(side == Side::lower ? problem.below : problem.above);
    outcomes[k] = counts ? outcome_of(side, outcomes[k], problem.region.phases) : -1;
  }
  return outcomes;
}

void require_within_range(double killed, double killing) {
  if (killed <= 1e-13) return;
  throw ConvergenceError(message("the level takes some ", 1e-13 / killing,
                                 " or longer to reach a bound, which is too rare an event to "
                                 "compute. Move the bound nearer."));
}

Totals exact_totals(const PassageProblem& problem) {
  const ExitTransform transform(problem.region, problem.occurring);
  const double killing = faint_killing(problem.region);
  double work = 0;
  const Matrix exits = transform.at(killing, problem.points(256, killing), work);
  const double killed = exits(transform.killed());
  if (problem.certain) require_within_range(killed, killing);
  Totals law;
  law.probabilities.setZero(2 * problem.region.phases);
  const std::vector<Index> outcomes = outcomes_of(problem, transform);
  for (Index k = 0; k < exits.size(); ++k) {
    if (outcomes[k] >= 0) law.probabilities[outcomes[k]] = std::max(exits(k), 0.0);
  }
  law.mean = std::max(killed, 0.0) / killing;
  return law;
}

}  // namespace fluidq::detail
