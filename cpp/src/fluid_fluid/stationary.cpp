#include "fluidq/stationary.hpp"

#include <cmath>

#include "fluid_fluid/coupling.hpp"
#include "fluid_fluid/joint_law.hpp"
#include "fluid_fluid/refinement.hpp"
#include "fluidq/fluid_fluid.hpp"
#include "scheme/kind.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {
namespace detail::fluid_fluid {
namespace {

/// How near a monotone DG's joint law is kept to DG's own, where that is a true one.
constexpr double table_tolerance = 1e-5;
/// The tail is lost in rounding once the rates are some 1e8 apart.
constexpr double faint_rate = 1e-6;

const Snapshot& only_snapshot(const Distribution& law) { return law.data().snapshots.front(); }

void require_stable(const Drift& drift) {
  if (drift.is_stable()) return;
  reject("the second fluid has no stationary law: its mean drift is ",
         std::abs(drift.mean) <= 1e-13 * drift.size ? 0 : drift.mean,
         ", but it must be negative. Lower its rates, or ask for first_return.");
}

/// The model with 0 for each rate of the second fluid that is lost beside the others and beside
/// the drift. Such a rate hardly moves the law, but makes its equation too stiff to solve.
FluidFluidQueue without_faint_rates(const FluidFluidQueue& queue, const Drift& drift,
                                    double tolerance) {
  Matrix rates(queue.rates().rows() + 2, queue.rates().cols());
  rates << queue.rates(), queue.rates_at_lower().transpose(), queue.rates_at_upper().transpose();
  const double harmless = std::max(tolerance / 30, faint_rate) * std::abs(drift.mean);
  // The rising rates set the fluid's scale, however slow they are beside the falling ones.
  const double rising = std::min(harmless, faint_rate * rates.maxCoeff());
  const double falling = std::min(harmless, faint_rate * rates.cwiseAbs().maxCoeff());
  rates = (rates.array() < rising && rates.array() > -falling).select(0, rates);
  const Index layers = queue.rates().rows();
  return {queue.first(), queue.edges(), rates.topRows(layers), Vector(rates.row(layers)),
          Vector(rates.row(layers + 1))};
}

/// Where the cells end. The second fluid sums the first's rare excursions, so what is cut off is
/// far below any tolerance.
double top_of(const FluidFluidQueue& queue, const Distribution& first) {
  if (std::isfinite(queue.first().capacity())) return queue.first().capacity();
  const double level = first.isf(Vector::Constant(1, 1e-13))(0, 0);
  const double last_edge = queue.data().driver.layers().back().bottom;
  if (level > last_edge) return level;
  // A cut just above the last edge keeps any atom on it apart from the cut's own.
  return last_edge > 0 ? last_edge * (1 + 1.0 / 16) : 1;
}

JointDistribution::Data joint_law(const FluidFluidQueue& queue, const LongRun& law,
                                  Distribution first, Snapshot second, const Stats& stats,
                                  decltype(JointDistribution::Data::coupling) coupling) {
  return {queue, std::move(first), make_distribution(law.stand_in(), {std::move(second)}, stats),
          std::move(coupling)};
}

JointDistribution::Data under_scheme(const FluidFluidQueue& queue, const Scheme& scheme) {
  const LongRun law(queue, scheme);
  const bool monotone = traits_of(scheme).monotone;
  Snapshot marginal = monotone ? law.monotone_first() : law.first();
  marginal.scheme = scheme;
  const Distribution first = make_distribution(queue.first(), {marginal}, law.stats());
  Snapshot second =
      monotone ? law.monotone_second(first.phase_probabilities().row(0)) : law.second();
  second.scheme = scheme;
  if (!monotone) return joint_law(queue, law, first, second, law.stats(), law.excess());
  return joint_law(queue, law, first, second, law.stats(),
                   couple(law, only_snapshot(first), second, table_tolerance).boards);
}

JointDistribution::Data within_tolerance(const FluidFluidQueue& queue, const Distribution& first,
                                         double tolerance, double budget) {
  const Vector phase_probabilities = first.phase_probabilities().row(0);
  std::optional<LongRun> law;
  Snapshot second;
  Coupling coupling;
  std::int64_t applications = 0;
  const auto attempt = [&](const DG& coarse, const DG& fine, int /*depth*/) -> Trial {
    const LongRun rough(queue, coarse);
    law = LongRun(queue, fine);
    second = law->monotone_second(phase_probabilities);
    second.scheme = DG{fine.cells, fine.order, false, true};
    coupling = couple(*law, only_snapshot(first), second, tolerance, &rough);
    applications += rough.stats().applications + law->stats().applications;
    return {coupling.difference,
            coupling.distortion,
            rough.work() + law->work(),
            roughness_of(law->lattice(), law->samples()),
            cell_masses(law->lattice(), law->samples().col(0)),
            Vector::Zero(law->lattice().cells())};
  };
  second.error_estimate =
      meet_tolerance(queue, {tolerance, budget, {}, top_of(queue, first)}, attempt);
  Stats stats = law->stats();
  stats.applications = applications;
  return joint_law(queue, *law, first, std::move(second), stats, std::move(coupling.boards));
}

}  // namespace
}  // namespace detail::fluid_fluid

JointDistribution stationary(const FluidFluidQueue& queue, const SolveOptions& options) {
  const detail::RunScope scope(options.control);
  detail::require_options(options);
  const Distribution first = stationary(queue.first());
  using namespace detail::fluid_fluid;
  const detail::fluid_fluid::Drift drift(queue, only_snapshot(first));
  require_stable(drift);
  const double tolerance = options.scheme ? 0 : options.tolerance.value_or(default_tolerance);
  const FluidFluidQueue solved = without_faint_rates(queue, drift, tolerance);
  JointDistribution::Data law = options.scheme
                                    ? under_scheme(solved, *options.scheme)
                                    : within_tolerance(solved, first, tolerance, options.budget);
  law.queue = queue;
  return JointDistribution(std::make_shared<const JointDistribution::Data>(std::move(law)));
}

}  // namespace fluidq
