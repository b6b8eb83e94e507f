#include "transient/rare_phases.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/end_generators.hpp"
#include "model/queue.hpp"
#include "transient/phase_course.hpp"

namespace fluidq::detail {
namespace {

constexpr Index fewest_phases = 40;

/// The least c such that the phases with rates above c are rare.
double likely_most(const Vector& rates, const Vector& seen, double probability) {
  std::vector<Index> order(rates.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](Index a, Index b) { return rates[a] > rates[b]; });
  for (const Index phase : order) {
    if ((probability -= std::abs(seen[phase])) < 0) return rates[phase];
  }
  return rates[order.back()];
}

}  // namespace

FluidQueue without_rare_rates(const FluidQueue& queue, const Snapshot& start, double horizon,
                              double probability) {
  if (queue.phases() < fewest_phases || !has_free_phase(queue)) return queue;
  PhaseCourse course(queue, start);
  if (!course.run_until(horizon)) return queue;
  const Layer& layer = queue.layers().front();
  const Vector seen = course.entries();
  const double most = likely_most(layer.rates, seen, probability / 2);
  const double least = -likely_most(-layer.rates, seen, probability / 2);
  Layer clipped = layer;
  clipped.rates = layer.rates.cwiseMin(most).cwiseMax(least);
  return with_layers(queue, {clipped});
}

}  // namespace fluidq::detail
