#include <algorithm>

#include "law/evaluation.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {

using detail::Quantity;
using detail::Snapshot;

namespace {

void sort_and_merge(std::vector<Atom>& atoms) {
  std::stable_sort(atoms.begin(), atoms.end(), [](const Atom& a, const Atom& b) {
    return a.level != b.level ? a.level < b.level : a.phase < b.phase;
  });
  std::size_t kept = 0;
  for (const Atom& atom : atoms) {
    if (kept > 0 && atoms[kept - 1].level == atom.level && atoms[kept - 1].phase == atom.phase) {
      atoms[kept - 1].mass += atom.mass;
    } else if (atom.mass != 0) {
      atoms[kept++] = atom;
    }
  }
  atoms.resize(kept);
}

const Snapshot& snapshot_at(const Distribution& law, Index time) {
  if (time < 0 || time >= law.size()) {
    detail::reject("the index of a time is ", time, ", but the law has ", law.size(), " times.");
  }
  return law.data().snapshots[time];
}

Matrix values_at(const Distribution& law, Quantity quantity, const Vector& levels,
                 const std::optional<Phase>& phase) {
  if (levels.hasNaN()) detail::reject("x holds nan, but every level must be a number.");
  std::optional<Index> index;
  if (phase) index = law.queue().index(*phase);
  return detail::evaluate(law.data().snapshots, quantity, levels, index);
}

Matrix zeros_by_phase(const Distribution& law) {
  const Index phases = law.queue().phases();
  detail::require_memory(
      8.0 * static_cast<double>(law.size()) * static_cast<double>(phases),
      detail::message("a table of ", law.size(), " times by ", phases, " phases"));
  return Matrix::Zero(law.size(), phases);
}

Matrix mass_at(const Distribution& law, double level) {
  Matrix masses = zeros_by_phase(law);
  for (Index time = 0; time < law.size(); ++time) {
    for (const Atom& atom : law.atoms(time)) {
      if (atom.level == level) masses(time, atom.phase) += atom.mass;
    }
  }
  return masses;
}

}  // namespace

Distribution detail::make_distribution(FluidQueue queue, std::vector<Snapshot> snapshots,
                                       Stats stats, std::shared_ptr<const Origin> origin) {
  for (Snapshot& snapshot : snapshots) sort_and_merge(snapshot.atoms);
  return Distribution(std::make_shared<const Distribution::Data>(Distribution::Data{
      std::move(queue), std::move(snapshots), std::move(stats), std::move(origin)}));
}

Index Distribution::size() const { return static_cast<Index>(data_->snapshots.size()); }

Distribution Distribution::operator[](Index time) const { return select({time}); }

Distribution Distribution::select(const std::vector<Index>& times) const {
  std::vector<Snapshot> chosen;
  chosen.reserve(times.size());
  for (const Index time : times) chosen.push_back(snapshot_at(*this, time));
  return Distribution(std::make_shared<const Data>(
      Data{queue(), std::move(chosen), stats(), data_->origin, data_->buffer}));
}

Vector Distribution::times() const {
  Vector times(size());
  for (Index time = 0; time < size(); ++time) times[time] = data_->snapshots[time].time;
  return times;
}

const FluidQueue& Distribution::queue() const { return data_->queue; }

Matrix Distribution::cdf(const Vector& levels, const std::optional<Phase>& phase) const {
  return values_at(*this, Quantity::below, levels, phase);
}

Matrix Distribution::sf(const Vector& levels, const std::optional<Phase>& phase) const {
  return values_at(*this, Quantity::above, levels, phase);
}

Matrix Distribution::pdf(const Vector& levels, const std::optional<Phase>& phase) const {
  return values_at(*this, Quantity::density, levels, phase);
}

Matrix Distribution::phase_probabilities() const {
  Matrix masses = zeros_by_phase(*this);
  const Vector top = Vector::Constant(1, infinity);
  for (Index time = 0; time < size(); ++time) {
    detail::checkpoint();
    const Snapshot& snapshot = data_->snapshots[time];
    if (snapshot.continuum) {
      masses.row(time) = snapshot.continuum->by_phase(Quantity::below, top, snapshot.column);
    }
    for (const Atom& atom : snapshot.atoms) masses(time, atom.phase) += atom.mass;
  }
  return masses;
}

Matrix Distribution::mass_at_lower() const { return mass_at(*this, 0); }

Matrix Distribution::mass_at_upper() const { return mass_at(*this, queue().capacity()); }

const std::vector<Atom>& Distribution::atoms(Index time) const {
  return snapshot_at(*this, time).atoms;
}

std::optional<double> Distribution::error_estimate() const {
  std::optional<double> largest;
  for (const Snapshot& snapshot : data_->snapshots) {
    if (snapshot.error_estimate) largest = std::max(*snapshot.error_estimate, largest.value_or(0));
  }
  return largest;
}

std::optional<double> Distribution::relative_error_estimate() const {
  std::optional<double> largest;
  for (const Snapshot& snapshot : data_->snapshots) {
    if (snapshot.continuum) largest = std::max(largest, snapshot.continuum->relative_error());
  }
  return largest;
}

const Stats& Distribution::stats() const { return data_->stats; }

}  // namespace fluidq
