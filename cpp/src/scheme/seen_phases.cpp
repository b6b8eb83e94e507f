#include "scheme/seen_phases.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/end_generators.hpp"
#include "model/queue.hpp"

namespace fluidq::detail {
namespace {

/// With more switches than this, Poisson's weights underflow, and few phases stay unseen.
constexpr double most_switches = 600;
/// In products with the generator: the least that repays setting up a stretch.
constexpr double worth_a_stretch = 100;
/// A stretch must be this much cheaper than the next, or is joined to it.
constexpr double least_saving = 0.87;

Vector shares_by_phase(const Lattice& lattice, const Vector& vector) {
  Vector sizes = Vector::Zero(lattice.queue.phases());
  for (const Junction& junction : lattice.junctions) {
    for (Index atom = 0; atom < junction.atoms(); ++atom) {
      sizes[junction.resting[atom]] += std::abs(vector[junction.offset + atom]);
    }
  }
  const Band& band = lattice.bands.front();
  const Index order = lattice.element->order;
  for (Index state = 0; state < band.cells * band.width(); ++state) {
    sizes[band.channels[state % band.width()].phase] +=
        vector.segment(band.offset + state * order, order).lpNorm<1>();
  }
  return sizes / sizes.sum();
}

/// Phases × times: the expected number of visits, which bounds the chance of one. A switch at tick
/// n of the uniformised chain counts with the chance that there are so many ticks.
Matrix expected_entries(const SparseMatrix& generator, Vector law, double tick_rate,
                        const Vector& times) {
  const double most = tick_rate * times.maxCoeff();
  const auto ticks = static_cast<Index>(most + 9 * std::sqrt(most) + 25);
  Matrix reached(ticks + 1, times.size());
  for (Index k = 0; k < times.size(); ++k) {
    const double mean = tick_rate * times[k];
    reached(0, k) = std::exp(-mean);
    for (Index n = 1; n <= ticks; ++n)
      reached(n, k) = reached(n - 1, k) * mean / static_cast<double>(n);
    for (Index n = ticks - 1; n >= 0; --n) reached(n, k) += reached(n + 1, k);
  }
  Matrix entries = law.replicate(1, times.size());
  for (Index n = 1; n <= ticks; ++n) {
    Vector entering = Vector::Zero(law.size());
    for (Index phase = 0; phase < law.size(); ++phase) {
      const double rate = law[phase] < 1e-100 ? 0 : law[phase] / tick_rate;
      for (SparseMatrix::InnerIterator entry(generator, phase); entry && rate > 0; ++entry) {
        (entry.col() == phase ? law : entering)[entry.col()] += rate * entry.value();
      }
    }
    law += entering;
    entries += entering * reached.row(n);
  }
  return entries;
}

std::vector<bool> likely_phases(const Vector& entries, double share) {
  std::vector<Index> order(entries.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return entries[a] < entries[b]; });
  std::vector<bool> seen(entries.size());
  for (const Index phase : order) seen[phase] = (share -= entries[phase]) < 0;
  return seen;
}

}  // namespace

std::vector<SeenPhases> seen_phases(const Lattice& lattice, const Vector& vector, double horizon,
                                    double share) {
  if (lattice.queue.phases() < 4 || !has_free_phase(lattice.queue)) return {};
  const Layer& layer = lattice.queue.layers().front();
  const double tick_rate = fastest_switching(lattice.queue.layers());
  const double steps = horizon * lattice.element->frequency * layer.rates.cwiseAbs().maxCoeff() /
                       *std::min_element(lattice.widths.begin(), lattice.widths.end());
  if (!(tick_rate > 0 && tick_rate * horizon < most_switches) || steps < 2 * worth_a_stretch)
    return {};
  const Vector law = shares_by_phase(lattice, vector);
  if (!law.allFinite() || law.minCoeff() > share) return {};

  Vector ends(6);
  ends << 0.0625, 0.125, 0.25, 0.45, 0.7, 1;
  ends *= horizon;
  const Matrix entries = expected_entries(layer.generator, law, tick_rate, ends);
  const auto price = [&](const std::vector<bool>& seen) {
    double fastest = 0;
    for (Index phase = 0; phase < law.size(); ++phase) {
      if (seen[phase]) fastest = std::max(fastest, std::abs(layer.rates[phase]));
    }
    return fastest * static_cast<double>(std::count(seen.begin(), seen.end(), true));
  };
  std::vector<SeenPhases> stretches;
  for (Index k = ends.size() - 1; k >= 0; --k) {
    // What one stretch leaves out is not among the starts of the next, so their shares add up.
    std::vector<bool> seen =
        likely_phases(entries.col(k), share / static_cast<double>(ends.size()));
    if (stretches.empty() || (price(seen) < least_saving * price(stretches.front().seen) &&
                              steps * ends[k] / horizon > worth_a_stretch)) {
      stretches.insert(stretches.begin(), {ends[k], std::move(seen)});
    }
  }
  const double whole = price(std::vector<bool>(law.size(), true));
  return price(stretches.front().seen) < least_saving * whole ? stretches
                                                              : std::vector<SeenPhases>{};
}

}  // namespace fluidq::detail
