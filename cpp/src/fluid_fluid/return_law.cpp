#include "fluid_fluid/return_law.hpp"

#include <algorithm>
#include <cmath>

#include "fluid_fluid/refinement.hpp"
#include "fluid_fluid/sweeps.hpp"
#include "fluid_fluid/tied_paths.hpp"
#include "law/evaluation.hpp"
#include "law/support.hpp"
#include "scheme/embedding.hpp"
#include "scheme/monotone.hpp"

namespace fluidq::detail::fluid_fluid {
namespace {

constexpr Index probes_per_cell = 48;

/// The longest mean distance that the first fluid goes between switches, far up.
double longest_run(const Layer& layer) {
  double run = 0;
  for (Index phase = 0; phase < layer.rates.size(); ++phase) {
    const double leaving = std::abs(layer.generator.coeff(phase, phase));
    if (leaving > 0) run = std::max(run, std::abs(layer.rates[phase]) / leaving);
  }
  return run;
}

}  // namespace

ReturnLaw::ReturnLaw(const FluidFluidQueue& queue, const Snapshot& start,
                     std::shared_ptr<const Lattice> on, double least_tied, int depth,
                     double residual)
    : lattice(std::move(on)) {
  const Modes modes(queue, *lattice);
  Snapshot leaving = start;
  leaving.atoms.clear();
  for (const Atom& atom : start.atoms) {
    const Mode& mode = modes[modes.mode_at(atom)];
    if (mode.second_rate > 0) {
      leaving.atoms.push_back(atom);
    } else {
      atoms.push_back({atom.level, mode.phase, atom.mass});
    }
  }
  vector = embed(*lattice, leaving);

  const Pencil pencil(modes);
  const Vector rising = pencil.gather(Course::rising, vector);
  for (Index unknown = 0; unknown < lattice->size; ++unknown) {
    if (modes[modes.owners()[unknown]].second_rate > 0) vector[unknown] = 0;
  }
  // The tied paths go through the same pile, so that its error in them cancels.
  RowSolver solve = row_of_riccati;
  if (depth > 0) {
    solve = [pile = pile_of(pencil, depth), residual](const Pencil& of, const Vector& row) {
      return row_by_sweeps(of, row, pile, residual);
    };
  }
  const ReturnRow solution = solve(pencil, rising);
  unsettled = solution.unsettled;
  stats = solution.stats;
  work = solution.work;
  const Vector& falling = solution.falling;
  for (Index k = 0; k < falling.size(); ++k) {
    vector[pencil.unknowns(Course::falling)[k]] += falling[k];
  }
  for (const Atom& atom : leaving.atoms) {
    if (atom.mass > least_tied)
      work += sharpen_tied_returns(queue, modes, atom, solve, vector, atoms);
  }
}

Snapshot ReturnLaw::plain(const Scheme& scheme) const {
  Snapshot law = laws_of(lattice, scheme, vector, Vector::Constant(1, infinity)).front();
  law.atoms.insert(law.atoms.end(), atoms.begin(), atoms.end());
  return make_distribution(lattice->queue, {law}, {}).data().snapshots.front();
}

Snapshot ReturnLaw::monotone() const {
  const LevelRange all{0, lattice->edges.back()};
  Snapshot law = monotone_laws(*lattice, vector, Vector::Constant(1, infinity), {all}).front();
  law.atoms.insert(law.atoms.end(), atoms.begin(), atoms.end());
  law = make_distribution(lattice->queue, {law}, {}).data().snapshots.front();
  for (Atom& atom : law.atoms) atom.mass = std::max(atom.mass, 0.0);
  return law;
}

Vector gaps_between(const Snapshot& a, const Snapshot& b, const Lattice& lattice) {
  constexpr Index inner = probes_per_cell - 2;
  Matrix levels(probes_per_cell, lattice.cells());
  for (Index cell = 0; cell < lattice.cells(); ++cell) {
    const double top = lattice.edges[cell + 1];
    levels.col(cell).head(inner + 1).setLinSpaced(lattice.edges[cell], top);
    levels.col(cell).tail(2) << std::nextafter(top, 0), top;
  }
  Vector largest = Vector::Zero(levels.size());
  Vector total = largest;
  for (Index phase = 0; phase < lattice.queue.phases(); ++phase) {
    const Matrix both = evaluate({a, b}, Quantity::below, levels.reshaped(), phase);
    const Vector difference = both.row(0) - both.row(1);
    largest = largest.cwiseMax(difference.cwiseAbs());
    total += difference;
  }
  largest = largest.cwiseMax(total.cwiseAbs());
  return largest.reshaped(probes_per_cell, lattice.cells()).colwise().maxCoeff();
}

Vector early_traffic(const FluidFluidQueue& queue, const Snapshot& start, const Lattice& lattice) {
  const Modes modes(queue, lattice);
  const Vector vector = embed(lattice, start);
  const Vector masses = vector.cwiseProduct(mass_column(lattice));
  double pace = 0;
  for (Index k = 0; k < lattice.size; ++k) pace += masses[k] * modes[modes.owners()[k]].slowest;
  Vector traffic = Vector::Zero(lattice.cells());
  if (!(pace > 0)) return traffic;
  for (const auto& [runs, weight] : {std::pair(1.0, 1.0), std::pair(30.0, 0.3)}) {
    Vector visited = vector;
    Resolvent(lattice, Shift(lattice, pace / runs), Direction::forward).solve(visited);
    traffic += weight * pace / runs * cell_masses(lattice, visited);
  }
  return traffic;
}

Ceiling return_ceiling(const FluidFluidQueue& queue, const Snapshot& start, double tolerance,
                       double budget) {
  constexpr int order = 3;
  constexpr int most_cells = 50;
  constexpr double growth = 1.5;
  const Layer& top = queue.data().driver.layers().back();
  const double floor = std::max(top.bottom, support_of(start).top);
  double width = longest_run(top);
  // Without switching nothing sets a scale, and any will do.
  if (width == 0) width = floor > 0 ? floor : 1;
  std::vector<double> edges = graded_edges(queue.data().driver, {}, floor + width, 30);

  Snapshot last;
  double last_change = 1;
  for (int cells = 0;; ++cells) {
    const DG scheme{edges, order};
    const auto lattice = lattice_of(queue, scheme);
    const ReturnLaw returned(queue, start, lattice, infinity);
    const Snapshot law = returned.plain(scheme);
    const double change = cells == 0 ? 1 : gaps_between(law, last, *lattice).maxCoeff();
    if (change + last_change <= tolerance) return {edges.end()[-3], change + last_change};

    budget -= returned.work;
    // At zero drift the changes fall only like 1 / level, and the rest add up to twice the last.
    if (budget < 0 || cells == most_cells) return {edges.back(), 2 * (change + last_change)};
    last = law;
    last_change = change;
    edges.push_back(edges.back() + (width *= growth));
  }
}

}  // namespace fluidq::detail::fluid_fluid
