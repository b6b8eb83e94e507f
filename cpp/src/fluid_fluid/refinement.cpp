#include "fluid_fluid/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <exception>

#include "adaptive/refinement.hpp"
#include "fluid_fluid/riccati.hpp"
#include "fluid_fluid/sweeps.hpp"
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

/// Leaves out a phase that is all but at rest, as it does one that is.
double shortest_run(const Layer& layer) {
  constexpr double thin = 1e-4;
  const double slow = thin * layer.rates.cwiseAbs().maxCoeff();
  const double brief = thin * longest_run(layer, std::numeric_limits<double>::max());
  double run = infinity;
  for (Index phase = 0; phase < layer.rates.size(); ++phase) {
    const double leaving = std::abs(layer.generator.coeff(phase, phase));
    if (layer.rates[phase] == 0 || leaving == 0) continue;
    const double speed = std::abs(layer.rates[phase]);
    if (speed >= slow || speed / leaving >= brief) run = std::min(run, speed / leaving);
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

Edges halved(const Edges& edges, const Marks& marks) {
  return halve(edges, std::vector<bool>(marks.begin(), marks.end()));
}

/// Where the answer shows an error. A `reach` above 1 takes in cells with smaller indicators.
Marks rough_cells(const Trial& trial, const std::vector<double>& edges, double reach) {
  const Marks rough = trial.roughness.array() >= trial.difference / (4 * reach);
  Marks marks = rough || trial.gaps.array() >= 0.7 * trial.difference;
  const auto width = [&](Index cell) { return edges[cell + 1] - edges[cell]; };
  for (Index cell = 0; cell + 1 < marks.size(); ++cell) {
    marks[cell] |= rough[cell + 1] && width(cell) > 1.5 * width(cell + 1);
    marks[cell + 1] |= rough[cell] && width(cell + 1) > 1.5 * width(cell);
  }
  return marks;
}

/// The cells to halve.
Marks marked_cells(const Trial& trial, const std::vector<double>& edges, double reach) {
  Marks marks = rough_cells(trial, edges, reach);
  const auto width = [&](Index cell) { return edges[cell + 1] - edges[cell]; };
  // A front is also blurred in the cells that it only crosses, where the answer shows nothing.
  if (trial.roughness.maxCoeff() > trial.difference) return marks;
  Eigen::ArrayXd blur = trial.traffic;
  for (Index cell = 0; cell < blur.size(); ++cell) blur[cell] = std::sqrt(blur[cell] * width(cell));
  return marks || blur >= blur.maxCoeff() / (2 * reach);
}

/// A round of sweeps costs about as much as the one before, so each must gain more than a round of
/// cubic cost does, and must add no cells for an error that they do not cause.
Edges mesh_for_sweeps(const Trial& trial, const Edges& edges, double tolerance) {
  const double roughest = trial.roughness.maxCoeff();
  if (trial.shallowness > 0.65 * trial.difference)
    return halved(edges, rough_cells(trial, edges, 1));
  if (roughest < 0.7 * trial.difference) return halved(edges, marked_cells(trial, edges, 1));
  Edges finer = halved(edges, rough_cells(trial, edges, 2));
  Marks again(static_cast<Index>(finer.size()) - 1);
  for (Index cell = 0, parent = 0; cell < again.size(); ++cell) {
    if (finer[cell] == edges[parent + 1]) ++parent;
    again[cell] = trial.roughness[parent] > std::max(roughest / 2, 1.5 * tolerance);
  }
  return halved(finer, again);
}

class OrderDoubling final : AdaptiveMethod {
 public:
  OrderDoubling(const FluidFluidQueue& queue, const Target& target, const Attempt& attempt)
      : AdaptiveMethod({std::max(target.tolerance, least_estimate), target.budget}),
        queue_(queue),
        target_(target),
        attempt_(attempt) {}

  double run() {
    refine(first_edges());
    // Cells that were chosen for sweeps, which then failed, may be too many for the other solvers.
    if (estimate_ == infinity && target_.one_row && !may_sweep_) refine(first_edges());
    if (estimate_ == infinity && failure_) std::rethrow_exception(failure_);
    return estimate_;
  }

 private:
  /// Also sets the order. Leaves most of the budget for later rounds, if any mesh can.
  Edges first_edges() {
    const auto graded = [&](double runs) {
      return graded_edges(queue_.data().driver, target_.knots, target_.top, runs);
    };
    Edges edges = graded(first_runs);
    const std::size_t fewest = graded(infinity).size();
    const auto too_dear = [&] { return predict_work(edges) > goal_.budget / 8; };
    if (too_dear()) order_ = 3;
    for (double runs = first_runs; edges.size() > fewest && too_dear();)
      edges = graded(runs *= growth);
    while (predict_work(edges) > goal_.budget && order_ > 1) --order_;
    return edges;
  }

  double estimate(Edges& edges) override {
    ++rounds_;
    try {
      trial_ = attempt_(DG{edges, order_}, DG{edges, 2 * order_}, sweeping_ ? depth_ : 0);
    } catch (const ConvergenceError&) {
      goal_.spent += predicted_;
      failure_ = std::current_exception();
      ++failures_;
      if (sweeping_) may_sweep_ = false;
      return estimate_;
    }
    failure_ = nullptr;
    goal_.spent += trial_.work;
    overrun_ = trial_.work > predicted_ ? std::sqrt(trial_.work / (predicted_ + 1)) : 1;
    differences_.push_back(trial_.difference);
    const double error = (stalled_for(2) ? safety_when_stalled : safety) * trial_.difference;
    return estimate_ = std::clamp(error + trial_.distortion, least_estimate, 1.0);
  }

  std::vector<Edges> finer_meshes(const Edges& edges) override {
    std::vector<Edges> meshes;
    const auto offer = [&](Edges finer) {
      const Index unknowns =
          static_cast<Index>(finer.size()) * queue_.first().phases() * 2 * order_;
      if (rounds_ < most_rounds && unknowns <= most_unknowns) meshes.push_back(std::move(finer));
    };
    if (failure_) {
      if (failures_ < most_failures) offer(halve(edges));
      return meshes;
    }
    // Finer cells do nothing for the distortion.
    const bool shallow = trial_.shallowness > 0.4 * trial_.difference;
    if (!shallow && trial_.difference < std::min(target_.tolerance, trial_.distortion) / 10)
      return meshes;
    if (shallow) depth_ *= 2;
    report_progress(std::sqrt(target_.tolerance / estimate_));
    const bool unexplained = 4 * trial_.roughness.maxCoeff() < trial_.difference;
    const double reach = stalled_for(2) ? 30 : stalled_for(1) || unexplained ? 2 : 1;
    if (sweeping_) offer(mesh_for_sweeps(trial_, edges, target_.tolerance));
    offer(halved(edges, marked_cells(trial_, edges, reach)));
    offer(halved(edges, marked_cells(trial_, edges, 0.6)));
    return meshes;
  }

  double predict_work(const Edges& edges) override {
    double whole = 0;
    double swept = 0;
    for (const int order : {order_, 2 * order_}) {
      const auto lattice = lattice_of(queue_, DG{edges, order});
      const Modes modes(queue_, *lattice);
      const Pencil pencil(modes);
      whole += riccati_work(pencil);
      if (!may_sweep_ || !can_sweep(pencil)) swept = infinity;
      swept += sweeps_work(pencil, pile_of(pencil, 2 * depth_));
      if (order == order_) swept += sweeps_work(pencil, pile_of(pencil, depth_));
    }
    // Sweeps multiply by one vector at a time, which is slower for each operation.
    sweeping_ = 2 * swept < whole;
    predicted_ = sweeping_ ? swept : whole;
    return overrun_ * predicted_;
  }

  bool stalled_for(int rounds) const {
    return differences_.back() > stalled_ratio * differences_.end()[-1 - rounds];
  }

  const FluidFluidQueue& queue_;
  const Target& target_;
  const Attempt& attempt_;
  /// The lower of the two.
  int order_ = 4;
  /// Of the sweeps, and whether they are the cheaper way on the mesh last priced.
  int depth_ = 4;
  bool sweeping_ = false;
  bool may_sweep_ = target_.one_row;
  Trial trial_;
  double estimate_ = infinity;
  std::vector<double> differences_{infinity, infinity};
  double predicted_ = 0;
  /// How far predictions of work are raised, after the last one fell short.
  double overrun_ = 1;
  int rounds_ = 0;
  int failures_ = 0;
  /// Set while the last attempt is one that failed.
  std::exception_ptr failure_;
};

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

double meet_tolerance(const FluidFluidQueue& queue, const Target& target, const Attempt& attempt) {
  return OrderDoubling(queue, target, attempt).run();
}

}  // namespace fluidq::detail::fluid_fluid
