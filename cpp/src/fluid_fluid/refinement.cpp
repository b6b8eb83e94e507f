#include "fluid_fluid/refinement.hpp"

#include <algorithm>
#include <cmath>

#include "fluid_fluid/riccati.hpp"
#include "fluidq/errors.hpp"
#include "support/run.hpp"

namespace fluidq::detail::fluid_fluid {
namespace {

constexpr double growth = 3;
constexpr double first_runs = 3;
constexpr int most_rounds = 24;
constexpr int most_failures = 3;
constexpr Index most_unknowns = 50'000;
/// The solves themselves are no more accurate than this.
constexpr double least_estimate = 1e-9;

/// Beside a jump of the density, twice the order leaves 0.4 of the error, which is at most 0.7 of
/// the difference. Beside an atom it leaves nearly all, and halving the cells no longer helps.
constexpr double safety = 1.2;
constexpr double safety_when_stalled = 5;
constexpr double stalled_ratio = 0.7;

using Marks = Eigen::Array<bool, Eigen::Dynamic, 1>;

double shortest_run(const Layer& layer) {
  double run = infinity;
  for (Index phase = 0; phase < layer.rates.size(); ++phase) {
    const double leaving = std::abs(layer.generator.coeff(phase, phase));
    if (layer.rates[phase] == 0 || leaving == 0) continue;
    run = std::min(run, std::abs(layer.rates[phase]) / leaving);
  }
  return run;
}

/// Appends the edges after edges.back(), up to `top`.
void grade(std::vector<double>& edges, double top, double width, bool from_both_ends) {
  const double bottom = edges.back();
  const double reach = from_both_ends ? (top - bottom) / 2 : top - bottom;
  std::vector<double> distances;
  width = std::max(width, 1e-9 * top);
  for (double distance = width; distance + width / 2 < reach; distance += width *= growth) {
    distances.push_back(distance);
  }
  for (const double distance : distances) edges.push_back(bottom + distance);
  if (from_both_ends) {
    for (auto back = distances.rbegin(); back != distances.rend(); ++back) {
      edges.push_back(top - *back);
    }
  }
  edges.push_back(top);
}

std::vector<double> halved(const std::vector<double>& edges, const Marks& marks) {
  std::vector<double> finer{edges.front()};
  for (Index cell = 0; cell < marks.size(); ++cell) {
    if (marks[cell]) finer.push_back((edges[cell] + edges[cell + 1]) / 2);
    finer.push_back(edges[cell + 1]);
  }
  return finer;
}

/// The cells to halve. A `reach` above 1 takes in cells that are less to blame.
Marks blamed(const Trial& trial, const std::vector<double>& edges, double reach) {
  const Marks rough = trial.roughness.array() >= trial.difference / (4 * reach);
  Marks marks = rough || trial.gaps.array() >= 0.7 * trial.difference;
  const auto width = [&](Index cell) { return edges[cell + 1] - edges[cell]; };
  for (Index cell = 0; cell + 1 < marks.size(); ++cell) {
    marks[cell] |= rough[cell + 1] && width(cell) > 1.5 * width(cell + 1);
    marks[cell + 1] |= rough[cell] && width(cell + 1) > 1.5 * width(cell);
  }
  // A front is also blurred in the cells that it only crosses, where the answer shows nothing.
  if (trial.roughness.maxCoeff() > trial.difference) return marks;
  Eigen::ArrayXd blur = trial.traffic;
  for (Index cell = 0; cell < blur.size(); ++cell) blur[cell] = std::sqrt(blur[cell] * width(cell));
  return marks || blur >= blur.maxCoeff() / (2 * reach);
}

struct Plan {
  std::vector<double> edges;
  /// The lower of the two.
  int order;

  double work(const FluidFluidQueue& queue) const {
    double total = 0;
    for (const int factor : {1, 2}) {
      const auto lattice = lattice_of(queue, DG{edges, factor * order});
      const Modes modes(queue, *lattice);
      total += riccati_work(Pencil(modes));
    }
    return total;
  }
};

/// Leaves most of the budget for later rounds, if any mesh can.
Plan first_plan(const FluidFluidQueue& queue, const Goal& goal) {
  const auto edges = [&](double runs) {
    return graded_edges(queue.data().driver, goal.knots, goal.top, runs);
  };
  Plan plan{edges(first_runs), 4};
  const std::size_t fewest = edges(infinity).size();
  const auto too_dear = [&] { return plan.work(queue) > goal.budget / 8; };
  if (too_dear()) plan.order = 3;
  for (double runs = first_runs; plan.edges.size() > fewest && too_dear();) {
    plan.edges = edges(runs *= growth);
  }
  while (plan.order > 1 && plan.work(queue) > goal.budget) --plan.order;
  return plan;
}

}  // namespace

std::vector<double> graded_edges(const FluidQueue& driver, std::vector<double> knots, double top,
                                 double runs) {
  std::sort(knots.begin(), knots.end());
  std::vector<double> edges{0};
  for (const Layer& layer : driver.layers()) {
    const double end = std::min(layer.top, top);
    const double width = runs * shortest_run(layer);
    const double sliver = 1e-9 * end;
    for (const double knot : knots) {
      if (knot > edges.back() + sliver && knot < end - sliver) grade(edges, knot, width, true);
    }
    if (end > edges.back()) grade(edges, end, width, end == layer.top);
  }
  return edges;
}

std::shared_ptr<const Lattice> lattice_of(const FluidFluidQueue& queue, const DG& scheme) {
  return std::make_shared<const Lattice>(queue.data().driver, scheme.cells.edges(),
                                         legendre_element(scheme.order));
}

Vector roughness_of(const Lattice& lattice, const Matrix& vectors) {
  const Index order = lattice.element->order;
  Vector roughness = Vector::Zero(lattice.cells());
  for (Index cell = 0; cell < lattice.cells(); ++cell) {
    const Band& band = lattice.band_of(cell);
    for (Index column = 0; column < vectors.cols(); ++column) {
      double sum = 0;
      for (Index channel = 0; channel < band.width(); ++channel) {
        const Index last = lattice.offset(band, cell, channel) + order - 1;
        sum += std::abs(vectors(last, column)) + std::abs(vectors(last - 1, column));
      }
      roughness[cell] = std::max(roughness[cell], sum);
    }
  }
  return roughness;
}

Vector cell_masses(const Lattice& lattice, const Vector& vector) {
  Vector masses = Vector::Zero(lattice.cells());
  for (Index cell = 0; cell < lattice.cells(); ++cell) {
    const Band& band = lattice.band_of(cell);
    for (Index channel = 0; channel < band.width(); ++channel) {
      masses[cell] += std::abs(vector[lattice.offset(band, cell, channel)]);
    }
  }
  return masses;
}

double refine(const FluidFluidQueue& queue, const Goal& goal, const Attempt& attempt) {
  Plan plan = first_plan(queue, goal);
  double predicted = plan.work(queue);
  double overrun = 1;
  double left = goal.budget;
  const auto adopt = [&](const Marks& marks) {
    const Plan next{halved(plan.edges, marks), plan.order};
    const auto cells = static_cast<Index>(next.edges.size());
    if (!marks.any() || cells * queue.first().phases() * 2 * plan.order > most_unknowns) {
      return false;
    }
    predicted = next.work(queue);
    if (overrun * predicted > left) return false;
    plan = next;
    return true;
  };

  double estimate = infinity;
  std::vector<double> differences{infinity, infinity};
  int failures = 0;
  for (int round = 0; round < most_rounds; ++round) {
    Trial trial;
    try {
      trial = attempt(DG{plan.edges, plan.order}, DG{plan.edges, 2 * plan.order});
    } catch (const ConvergenceError&) {
      left -= predicted;
      const Marks all = Marks::Constant(static_cast<Index>(plan.edges.size()) - 1, true);
      if (++failures < most_failures && adopt(all)) continue;
      if (estimate == infinity) throw;
      break;
    }
    left -= trial.work;
    overrun = trial.work > predicted ? std::sqrt(trial.work / (predicted + 1)) : 1;
    const bool slow = trial.difference > stalled_ratio * differences.end()[-1];
    const bool stalled = trial.difference > stalled_ratio * differences.end()[-2];
    differences.push_back(trial.difference);
    estimate = (stalled ? safety_when_stalled : safety) * trial.difference + trial.distortion;
    estimate = std::clamp(estimate, least_estimate, 1.0);
    if (estimate <= std::max(goal.tolerance, least_estimate)) break;
    // Finer cells do nothing for the distortion.
    if (trial.difference < std::min(goal.tolerance, trial.distortion) / 10) break;
    report_progress(std::sqrt(goal.tolerance / estimate));

    const bool unexplained = 4 * trial.roughness.maxCoeff() < trial.difference;
    const double reach = stalled ? 30 : slow || unexplained ? 2 : 1;
    if (!adopt(blamed(trial, plan.edges, reach)) && !adopt(blamed(trial, plan.edges, 0.6))) break;
  }
  return estimate;
}

}  // namespace fluidq::detail::fluid_fluid
