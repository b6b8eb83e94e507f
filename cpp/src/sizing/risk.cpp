#include "sizing/risk.hpp"

#include <algorithm>
#include <cmath>

#include "sizing/changed_queues.hpp"
#include "sizing/target.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// A rare risk tightens a schedule's tolerance by at most these factors, in the long run and within
/// a time, since ten times the accuracy can cost a hundred times the work.
constexpr double long_run_tightening = 10, passage_tightening = 30;

SolvedRisk long_run_risk(const Subject& model, const Target& target, double tolerance) {
  const Risk risk = target.risk;
  if (model.schedule.capacity() == infinity) {
    if (const auto budget = model.budget(); budget && is_ratio(risk))
      return {budget->least_ratio(risk)};
    if (risk == Risk::empty && model.drift() >= 0 && model.speed() > 0) return {0};
  }
  SolveOptions options;
  // A schedule's rate at an end is right to the tolerance as a share of itself, or of 0.01 ×
  // tolerance × speed if that is more. `rarity` is the rate at the target over the speed.
  double rarity = target.limit;
  if (!model.is_steady(target)) {
    if (const auto budget = model.budget()) {
      const double mean = risk == Risk::loss       ? budget->efficiency * budget->inflow
                          : risk == Risk::unserved ? budget->outflow
                          : risk == Risk::empty    ? budget->deficit
                                                   : budget->efficiency * budget->surplus;
      if (mean > 0) rarity *= mean / model.speed();
    }
    options.tolerance =
        std::clamp(std::sqrt(100 * tolerance * rarity), tolerance / long_run_tightening, tolerance);
  }
  const Distribution law =
      model.buffer ? stationary(*model.buffer, options) : stationary(model.schedule, options);
  const double found = risk == Risk::loss       ? law.loss_ratio()[0]
                       : risk == Risk::unserved ? law.unserved_ratio()[0]
                       : risk == Risk::empty    ? law.mass_at_lower().sum()
                                                : law.mass_at_upper().sum();
  // The rounding of the drift adds up over a very large capacity.
  if (const double capacity = model.schedule.capacity(); !options.tolerance)
    return {found, capacity < infinity ? 1e-16 * capacity / model.scale(target) : 0};
  return {found,
          law.error_estimate().value_or(0) * std::max(1.0, 0.01 * *options.tolerance / rarity)};
}

SolvedRisk passage_risk(const Subject& model, const Target& target, const Point& start,
                        double tolerance) {
  const bool down = target.risk == Risk::empty;
  const double within = *target.within;
  Bounds bounds;
  (down ? bounds.below : bounds.above) = down ? 0 : model.schedule.capacity();
  SolveOptions options;
  if (model.is_steady(target)) {
    if (within < infinity) options.rtol = std::max(tolerance, 1e-9);
    const Passage passage = first_passage(model.schedule.at(0), start, bounds, options);
    if (within == infinity) return {passage.probability()};
    const double found = passage.cdf(Vector::Constant(1, within))[0];
    return {found,
            passage.relative_error_estimate().value_or(0) * std::min(found / target.limit, 1.0)};
  }
  // The tolerance is absolute, but it is spent on the law's bulk, and an end's mass has less error.
  options.tolerance = tolerance * std::clamp(5 * target.limit, 1 / passage_tightening, 1.0);
  if (within == infinity) {
    const Passage passage = first_passage(model.schedule, start, bounds, options);
    return {passage.probability(), passage.error_estimate().value_or(0) / target.limit};
  }
  // A passage would be followed to its end, long after the time in question.
  const Schedule stopped = with_queues(model.schedule, [down](FluidQueue::Data& parts) {
    (down ? parts.options.lower : parts.options.upper) = Boundary::absorbing();
    (down ? parts.options.generator_at_lower : parts.options.generator_at_upper).reset();
  });
  const Distribution law = transient(stopped, Vector::Constant(1, within), start, options);
  return {(down ? law.mass_at_lower() : law.mass_at_upper()).sum(),
          law.error_estimate().value_or(0) / target.limit};
}

}  // namespace

SolvedRisk risk_at(const Subject& subject, const Target& target, Vary vary, double value,
                   double tolerance) {
  const Subject model = subject.at(vary, value);
  if (!target.within) return long_run_risk(model, target, tolerance);
  Point start = target.start.value_or(Point{0});
  start.level = start_level(target, vary, value, model.schedule.capacity());
  return passage_risk(model, target, start, tolerance);
}

Vector risks_at(const Subject& subject, const Target& target, const SizeOptions& options,
                const Vector& values) {
  const RunScope scope(options.control);
  require_question(target, options, subject.schedule.capacity());
  Vector risks(values.size());
  const auto count = static_cast<double>(values.size());
  for (Index k = 0; k < values.size(); ++k) {
    const ProgressWindow window(static_cast<double>(k) / count, static_cast<double>(k + 1) / count);
    risks[k] =
        risk_at(subject, target, options.vary, values[k], options.tolerance.value_or(0.01)).risk;
  }
  return risks;
}

}  // namespace fluidq::detail
