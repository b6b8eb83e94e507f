#include <algorithm>
#include <cmath>
#include <optional>

#include "fluid_fluid/refinement.hpp"
#include "fluid_fluid/return_law.hpp"
#include "fluid_fluid/tied_paths.hpp"
#include "fluidq/errors.hpp"
#include "fluidq/fluid_fluid.hpp"
#include "law/support.hpp"
#include "scheme/grid.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {
namespace detail::fluid_fluid {
namespace {

constexpr std::size_t most_knots = 8;

/// The levels at which the answer's density is likely to jump.
std::vector<double> knots_of(const FluidFluidQueue& queue, const Snapshot& start,
                             double tolerance) {
  std::vector<double> knots;
  for (const Atom& atom : start.atoms) {
    if (atom.mass < tolerance || knots.size() >= most_knots) continue;
    if (knots.empty() || knots.back() != atom.level) knots.push_back(atom.level);
  }
  for (const Atom& atom : start.atoms) {
    if (atom.mass < tolerance || knots.size() >= most_knots) continue;
    if (const auto zero = next_zero(queue, atom)) knots.push_back(*zero);
  }
  if (start.continuum) {
    const std::vector<double> breakpoints = start.continuum->breakpoints(start.column);
    knots.insert(knots.end(), {breakpoints.front(), breakpoints.back()});
  }
  return knots;
}

Distribution under_scheme(const FluidFluidQueue& queue, const Snapshot& start, const Scheme& scheme,
                          double budget) {
  const FluidQueue& driver = queue.data().driver;
  element_of(scheme);  // A bad scheme is refused before the search for a ceiling.
  double top = driver.capacity();
  if (std::isinf(top)) {
    const Ceiling ceiling = return_ceiling(queue, start, 10 * negligible_probability, budget);
    if (ceiling.error > 10 * negligible_probability) {
      throw ConvergenceError(message(
          "the first queue is infinite, and cutting it at ", ceiling.level,
          " still changes the first return by ", ceiling.error,
          ". Give it a finite capacity, raise the budget, or give a tolerance and no scheme."));
    }
    top = ceiling.level;
  }
  const SchemeTraits traits = traits_of(scheme);
  const ReturnLaw returned(queue, start, scheme_lattice(scheme, driver, top),
                           traits.exact_atoms ? negligible_probability : infinity);
  Snapshot law = traits.monotone ? returned.monotone() : returned.plain(scheme);
  law.scheme = scheme;
  return make_distribution(queue.first(), {std::move(law)}, returned.stats);
}

/// The same model with an edge wherever the start has the first fluid standing still. A lattice
/// then holds those paths as atoms, and they return as atoms.
FluidFluidQueue with_resting_edges(const FluidFluidQueue& queue, const Snapshot& start) {
  std::vector<double> edges = queue.edges();
  for (const Layer& layer : queue.first().layers()) {
    for (const Atom& atom : start.atoms) {
      if (atom.level > layer.bottom && atom.level < layer.top && layer.rates[atom.phase] == 0)
        edges.push_back(atom.level);
    }
  }
  std::sort(edges.begin(), edges.end());
  edges.erase(std::unique(edges.begin(), edges.end()), edges.end());
  if (edges.size() == queue.edges().size()) return queue;
  Matrix rates(static_cast<Index>(edges.size()) - 1, queue.rates().cols());
  for (Index k = 0, layer = 0; k < rates.rows(); ++k) {
    if (edges[k] == queue.edges()[layer + 1]) ++layer;
    rates.row(k) = queue.rates().row(layer);
  }
  return {queue.first(), edges, rates, queue.rates_at_lower(), queue.rates_at_upper()};
}

Distribution within_tolerance(const FluidFluidQueue& model, const Snapshot& start, double tolerance,
                              double budget) {
  const FluidFluidQueue queue = with_resting_edges(model, start);
  Ceiling ceiling{queue.first().capacity(), 0};
  if (std::isinf(ceiling.level)) {
    ceiling = return_ceiling(queue, start, std::max(tolerance / 30, 1e-9), budget / 4);
  }
  const double least_tied = tolerance / 30 / static_cast<double>(start.atoms.size() + 1);

  Snapshot law;
  Stats stats;
  const auto attempt = [&](const DG& coarse, const DG& fine, int depth) -> Trial {
    const auto solved = [&](const DG& scheme, int slabs) {
      return ReturnLaw(queue, start, lattice_of(queue, scheme), least_tied, slabs,
                       std::max(tolerance / 30, 1e-9));
    };
    const ReturnLaw rough = solved(coarse, depth);
    const ReturnLaw better = solved(fine, 2 * depth);
    std::optional<ReturnLaw> deeper;
    if (depth > 0) deeper = solved(coarse, 2 * depth);
    law = better.monotone();
    law.scheme = DG{fine.cells, fine.order, true, true};
    const auto earlier = stats.applications + rough.stats.applications;
    stats = better.stats;
    stats.applications += earlier;
    const Snapshot rival = rough.plain(coarse);
    const Lattice& lattice = *better.lattice;
    const Vector gaps = gaps_between(better.plain(fine), rival, lattice)
                            .cwiseMax(gaps_between(law, rival, lattice));
    return {gaps.maxCoeff(),
            ceiling.error + better.unsettled,
            rough.work + better.work + (deeper ? deeper->work : 0),
            roughness_of(lattice, better.vector),
            early_traffic(queue, start, lattice) + cell_masses(lattice, better.vector) / 4,
            gaps,
            deeper
                ? gaps_between(deeper->plain(coarse), rival, lattice).maxCoeff() + better.unsettled
                : 0};
  };
  law.error_estimate = meet_tolerance(
      queue, {tolerance, budget, knots_of(queue, start, tolerance), ceiling.level, true}, attempt);
  return make_distribution(queue.first(), {std::move(law)}, stats);
}

}  // namespace
}  // namespace detail::fluid_fluid

Distribution first_return(const FluidFluidQueue& queue, const Start& start,
                          const SolveOptions& options) {
  const detail::RunScope scope(options.control);
  detail::require_options(options);
  const detail::Snapshot initial = detail::resolve_start(queue.first(), start);
  if (options.scheme) {
    return detail::fluid_fluid::under_scheme(queue, initial, *options.scheme, options.budget);
  }
  return detail::fluid_fluid::within_tolerance(
      queue, initial, options.tolerance.value_or(default_tolerance), options.budget);
}

}  // namespace fluidq
