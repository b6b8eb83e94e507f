#include "transient/likely_phases.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "adaptive/tuning.hpp"
#include "kernel/kernels.hpp"
#include "model/end_generators.hpp"
#include "model/queue.hpp"
#include "numerics/sorted.hpp"
#include "scheme/grid.hpp"
#include "transient/phase_course.hpp"
#include "transient/picked_phases.hpp"

namespace fluidq::detail {
namespace {

/// With fewer phases, an exact solve of them all takes under a second.
constexpr Index many_phases = 100;
/// Shares of the goal: for leaving the end during the wait, and for seeing a dropped phase. The
/// phases kept grow only as the root of the logarithm of these, but the work as their cube.
constexpr double waiting_share = 0.08, dropping_share = 0.25;
/// A law that is wholly on the end is an answer while the chance of having left is this share.
constexpr double resting_share = 0.5;

/// +1 if all of the start is on a regulated lower end, −1 if on such an upper end, and else 0.
int side_of_rest(const FluidQueue& queue, const Snapshot& start) {
  for (const int side : {1, -1}) {
    const double level = side > 0 ? 0 : queue.capacity();
    const auto is_there = [&](const Atom& atom) { return atom.level == level && atom.mass >= 0; };
    if ((side > 0 ? queue.lower() : queue.upper()).kind() == Boundary::Kind::regulated &&
        !start.continuum && std::all_of(start.atoms.begin(), start.atoms.end(), is_there)) {
      return side;
    }
  }
  return 0;
}

/// The law if the level has stayed on its end. Its estimate bounds the chance that it has not.
Snapshot resting_law(const FluidQueue& queue, int side, const PhaseCourse& course) {
  const Layer& layer = queue.layers().front();
  const Vector away = side * layer.rates;
  Snapshot law;
  law.time = course.time();
  double left = 0, held_back = 0;
  const double total = course.law().sum();
  for (Index phase = 0; phase < away.size(); ++phase) {
    if (const double mass = course.law()[phase] / total; mass > 0) {
      law.atoms.push_back({side > 0 ? 0 : queue.capacity(), phase, mass});
    }
    if (away[phase] > 0) {
      left += course.first()[phase];
      continue;
    }
    held_back -= away[phase] * course.stays()[phase];
    for (SparseMatrix::InnerIterator entry(layer.generator, phase); entry; ++entry) {
      if (away[entry.col()] > 0) left += course.stays()[phase] * entry.value();
    }
  }
  law.regulation = side > 0 ? Regulation{0, held_back} : Regulation{held_back, 0};
  law.error_estimate = left + tuning::error_floor / 100;
  return law;
}

/// Adds the laws at the first times, while the level is likely to be on its end. Returns the law
/// from which to go on. That is a stricter choice, so the next time is not just after it.
Snapshot wait_on_end(const FluidQueue& queue, const Snapshot& start,
                     const std::vector<double>& times, double goal, std::vector<Snapshot>& laws) {
  Snapshot last = start;
  last.time = 0;
  last.error_estimate = 0;
  last.regulation = Regulation{};
  const int side = side_of_rest(queue, start);
  if (side == 0) return last;
  constexpr double ticks_in_a_stride = 16;
  PhaseCourse course(queue, start);
  while (laws.size() < times.size()) {
    const double next = times[laws.size()];
    const double stride = std::max(ticks_in_a_stride * course.tick(), course.time() / 64);
    if (!course.run_until(std::min(next, course.time() + stride), 0)) break;
    const Snapshot law = resting_law(queue, side, course);
    if (!(*law.error_estimate <= resting_share * goal)) break;
    if (*law.error_estimate <= waiting_share * goal) last = law;
    if (law.time == next) laws.push_back(law);
  }
  return last;
}

struct Selection {
  /// Rising.
  std::vector<Index> kept;
  /// By phase: its place among those, or PickedPhases::absent.
  std::vector<Index> places;
  /// A bound on the chance that another phase is seen.
  double error = 0;
};

/// Drops the rarest phases for as long as the mean number of entries to the whole set is allowed.
Selection likely_phases(const FluidQueue& queue, const Snapshot& start, double horizon,
                        double allowed) {
  const Index phases = queue.phases();
  std::vector<Index> order(phases), ranks(phases);
  std::iota(order.begin(), order.end(), 0);
  Selection selection{{}, std::vector<Index>(phases, PickedPhases::absent)};
  Index dropped = 0;
  if (PhaseCourse course(queue, start); course.run_until(horizon)) {
    const Vector entries = course.entries();
    std::stable_sort(order.begin(), order.end(),
                     [&](Index a, Index b) { return entries[a] < entries[b]; });
    for (Index rank = 0; rank < phases; ++rank) ranks[order[rank]] = rank;
    // A switch to a rarer phase counts from when that is dropped until its source is.
    Vector changes = course.first();
    for (Index phase = 0; phase < phases; ++phase) {
      for (SparseMatrix::InnerIterator to(queue.layers().front().generator, phase); to; ++to) {
        if (ranks[to.col()] >= ranks[phase]) continue;
        changes[to.col()] += course.stays()[phase] * to.value();
        changes[phase] -= course.stays()[phase] * to.value();
      }
    }
    for (; dropped + 1 < phases && selection.error + changes[order[dropped]] <= allowed;
         ++dropped) {
      selection.error += changes[order[dropped]];
    }
  }
  selection.error = std::max(selection.error, 0.0);
  selection.kept.assign(order.begin() + dropped, order.end());
  std::sort(selection.kept.begin(), selection.kept.end());
  Index place = 0;
  for (const Index phase : selection.kept) selection.places[phase] = place++;
  return selection;
}

/// Without the switches to dropped phases, so the two chains agree until one of those is due.
FluidQueue queue_on(const Selection& selection, const FluidQueue& queue) {
  const Layer& whole = queue.layers().front();
  const auto count = static_cast<Index>(selection.kept.size());
  std::vector<Eigen::Triplet<double>> switches;
  for (Index from = 0; from < count; ++from) {
    for (SparseMatrix::InnerIterator entry(whole.generator, selection.kept[from]); entry; ++entry) {
      const Index to = selection.places[entry.col()];
      if (to == PickedPhases::absent || to == from) continue;
      switches.emplace_back(from, to, entry.value());
      switches.emplace_back(from, from, -entry.value());
    }
  }
  SparseMatrix generator(count, count);
  generator.setFromTriplets(switches.begin(), switches.end());
  return {generator, whole.rates(selection.kept), queue.capacity(),
          QueueOptions{queue.lower(), queue.upper(), {}}};
}

/// Given that its phase is one of those kept.
Snapshot start_on(const Selection& selection, const FluidQueue& queue, const Snapshot& start) {
  const Vector masses = PhaseCourse(queue, start).first();
  const double scale = masses.sum() / masses(selection.kept).sum();
  Snapshot law = start;
  law.atoms.clear();
  for (const Atom& atom : start.atoms) {
    const Index phase = selection.places[atom.phase];
    if (phase != PickedPhases::absent) law.atoms.push_back({atom.level, phase, scale * atom.mass});
  }
  if (start.continuum) {
    law.continuum = std::make_shared<const PickedPhases>(start.continuum, queue.phases(),
                                                         selection.kept, scale);
  }
  return law;
}

void restore_phases(const Selection& selection, std::vector<Snapshot>& laws) {
  std::map<std::shared_ptr<const Continuum>, std::shared_ptr<const Continuum>> restored;
  for (Snapshot& law : laws) {
    for (Atom& atom : law.atoms) atom.phase = selection.kept[atom.phase];
    if (!law.continuum) continue;
    std::shared_ptr<const Continuum>& whole = restored[law.continuum];
    if (!whole) {
      whole = std::make_shared<const PickedPhases>(
          law.continuum, static_cast<Index>(selection.kept.size()), selection.places);
    }
    law.continuum = whole;
  }
}

/// The whole queue can get further than its likely phases, and a scheme must cover that.
void extend_to(double top, Scheme& scheme) {
  Cells& cells = std::get<DG>(scheme).cells;
  std::vector<double> edges = cells.edges();
  if (edges.back() >= top) return;
  edges.push_back(top);
  cells = edges;
}

}  // namespace

Laws on_likely_phases(const FluidQueue& queue, const Snapshot& start, std::vector<double> times,
                      double goal, const LawSolver& solve) {
  // Near the floor there is no error to spare.
  if (queue.phases() < many_phases || !has_free_phase(queue) || has_jumps_or_noise(queue) ||
      goal < 10 * tuning::error_floor) {
    return solve(queue, start, std::move(times), goal);
  }
  std::vector<Snapshot> early;
  const Snapshot rested = wait_on_end(queue, start, times, goal, early);
  if (early.size() == times.size()) {
    return {{{"none", 0, queue.phases(), kernel::kernels().name, "exact"}}, std::move(early)};
  }
  const Selection selection =
      likely_phases(queue, rested, times.back() - rested.time, dropping_share * goal);
  // A tenth fewer phases repay the tighter goal.
  if (10 * selection.kept.size() > 9 * selection.places.size()) {
    return solve(queue, start, std::move(times), goal);
  }

  std::vector<double> later;
  for (std::size_t k = early.size(); k < times.size(); ++k) later.push_back(times[k] - rested.time);
  const double error = *rested.error_estimate + selection.error;
  Snapshot first = start_on(selection, queue, rested);
  first.time = start.time;
  Laws laws = solve(queue_on(selection, queue), first, std::move(later), goal - error);
  restore_phases(selection, laws.snapshots);
  const double top =
      laws.snapshots.back().scheme ? level_needed(queue, start, as_vector(times)) : 0;
  for (std::size_t k = 0; k < laws.snapshots.size(); ++k) {
    Snapshot& law = laws.snapshots[k];
    law.time = times[early.size() + k];
    *law.error_estimate += error;
    if (law.scheme) extend_to(top, *law.scheme);
    if (!law.regulation) continue;
    law.regulation->overflow += rested.regulation->overflow;
    law.regulation->shortfall += rested.regulation->shortfall;
  }
  laws.snapshots.insert(laws.snapshots.begin(), early.begin(), early.end());
  return laws;
}

}  // namespace fluidq::detail
