#include "sizing/record_size.hpp"

#include "sizing/record_run.hpp"
#include "sizing/search.hpp"
#include "sizing/target.hpp"
#include "support/run.hpp"

namespace fluidq {

using namespace detail;

namespace {

/// No pass of the records moves the level farther.
double reach_of(const RecordRun& run) {
  return run.step * (run.inflow_factor * run.total_inflow + run.outflow_factor * run.total_outflow);
}

double recorded_risk(RecordRun run, const Target& target, Vary vary, double value) {
  if (vary == Vary::capacity) run.capacity = value;
  if (vary == Vary::inflow) run.inflow_factor = value;
  if (vary == Vary::outflow) run.outflow_factor = value;
  if (target.within) {
    return run.share_arriving(side_of(target.risk), start_level(target, vary, value, run.capacity),
                              *target.within);
  }
  // A level that grows for ever is in the end out of reach of the bottom.
  const double start = run.steady_start();
  const Replay found = run.from(start < infinity ? start : 2 * reach_of(run), false);
  if (target.risk == Risk::loss) return found.loss_ratio;
  if (target.risk == Risk::unserved) return found.unserved_ratio;
  return target.risk == Risk::empty ? found.empty_share : found.full_share;
}

}  // namespace

Vector detail::risks_at(const RecordedBuffer& records, const Target& target,
                        const SizeOptions& options, const Vector& values) {
  const RecordRun run(records);
  require_question(target, options, run.capacity);
  Vector risks(values.size());
  for (Index k = 0; k < values.size(); ++k)
    risks[k] = recorded_risk(run, target, options.vary, values[k]);
  return risks;
}

double size(const RecordedBuffer& records, const Target& target, const SizeOptions& options) {
  const RunScope scope(options.control);
  const RecordRun run(records);
  const Vary vary = options.vary;
  require_question(target, options, run.capacity);
  const double least = vary == Vary::capacity && target.start ? target.start->level : 0;
  const auto risk = [&](double value) { return recorded_risk(run, target, vary, least + value); };

  RiskSearch search{target.limit, rises_with(target.risk, vary)};
  search.precision = options.tolerance.value_or(1e-10);
  const bool met_at_zero = risk(0) <= target.limit;
  if (met_at_zero != search.rising) return met_at_zero ? least : infinity;
  const auto steps = static_cast<double>(run.steps);
  if (is_factor(vary)) {
    const double ratio = run.total_outflow / run.total_inflow;
    search.guess = !(ratio > 0 && ratio < infinity) ? 1 : vary == Vary::inflow ? ratio : 1 / ratio;
    search.highest = 1e12 * search.guess;
  } else {
    const double passes = std::min(target.within.value_or(0) / (steps * run.step), 1e6);
    const double reach = reach_of(run) > 0 ? reach_of(run) : 1;
    search.guess = reach / steps;
    search.highest = 2 * reach * (1 + passes);
    if (vary == Vary::start && run.capacity < infinity) search.highest = run.capacity;
  }
  search.lowest = 1e-15 * std::min(search.guess, search.highest);
  const RiskFound found = search_risk(risk, search);
  if (found.met == RiskFound::Met::never) return search.rising ? 0 : infinity;
  if (found.met == RiskFound::Met::always && search.rising && is_factor(vary)) return infinity;
  return least + found.value;
}

}  // namespace fluidq
