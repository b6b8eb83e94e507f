#include "sizing/subject.hpp"

#include <algorithm>
#include <cmath>

#include "model/buffer.hpp"
#include "model/queue.hpp"
#include "model/region.hpp"
#include "model/schedule.hpp"
#include "schedule/long_run.hpp"
#include "sizing/changed_queues.hpp"

namespace fluidq::detail {

FlowBudget::FlowBudget(const Buffer& buffer) : efficiency(buffer.options().efficiency) {
  const Flow &supply = buffer.data().supply, &demand = buffer.data().demand;
  const Vector phases = long_run_phases(supply), shares = segment_shares(supply);
  const Matrix net = surplus_of(supply.data().rates, demand.data().rates);
  const double limit = buffer.options().max_rate;
  double travel = 0;
  for (Index k = 0; k < net.cols(); ++k) {
    for (Index i = 0; i < net.rows(); ++i) {
      const double weight = phases[i] * shares[k];
      const double up = std::max(net(i, k), 0.0), down = std::max(-net(i, k), 0.0);
      const double rate = std::min(efficiency * up, limit) - std::min(down, limit);
      inflow += weight * supply.data().rates(i, k);
      outflow += weight * demand.data().rates(i, k);
      drift += weight * rate;
      travel += weight * std::abs(rate);
      surplus += weight * up;
      deficit += weight * down;
      too_fast_in += weight * std::max(up - limit / efficiency, 0.0);
      too_fast_out += weight * std::max(down - limit, 0.0);
      if (up == 0) not_rising += weight;
      if (down == 0) not_falling += weight;
    }
  }
  if (std::abs(drift) <= 1e-14 * travel) drift = 0;
}

double FlowBudget::unbuffered(Risk risk) const {
  if (risk == Risk::loss) return inflow > 0 ? surplus / inflow : 0;
  if (risk == Risk::unserved) return outflow > 0 ? deficit / outflow : 0;
  return risk == Risk::empty ? not_rising : not_falling;
}

double FlowBudget::least_ratio(Risk risk) const {
  if (risk == Risk::loss)
    return inflow > 0 ? (too_fast_in + std::max(drift, 0.0) / efficiency) / inflow : 0;
  return outflow > 0 ? (too_fast_out + std::max(-drift, 0.0)) / outflow : 0;
}

Subject Subject::at(Vary vary, double value) const {
  if (vary == Vary::start) return *this;
  if (!buffer) {
    return Subject(with_queues(
        schedule, [value](FluidQueue::Data& parts) { parts.layers.back().top = value; }));
  }
  std::vector<Flow> inflows = buffer->inflows();
  if (vary == Vary::inflow) {
    for (Flow& flow : inflows) flow = value * flow;
  }
  return Subject(Buffer(std::move(inflows), (vary == Vary::outflow ? value : 1) * buffer->outflow(),
                        vary == Vary::capacity ? value : buffer->capacity(), buffer->options()));
}

bool Subject::is_steady(const Target& target) const {
  return schedule.data().kinds.size() == 1 || (!target.within && !schedule.periodic());
}

std::optional<FlowBudget> Subject::budget() const {
  if (!buffer || !has_plain_ends(buffer->options())) return std::nullopt;
  return FlowBudget(*buffer);
}

double Subject::drift() const {
  if (const auto known = budget()) return known->drift;
  if (schedule.periodic() && schedule.data().kinds.size() > 1)
    return drifts_per_period(schedule).maxCoeff() / schedule.period();
  const FluidQueue& last = schedule.queues().back();
  const std::vector<ClassDrift> classes = drifts(last.layers().back(), last.jumps());
  // Only the classes in which the level can rise are listed.
  if (classes.empty())
    return (last.layers().back().rates + jump_drifts(last.jumps(), last.phases())).minCoeff();
  double most = -infinity;
  for (const ClassDrift& each : classes) most = std::max(most, each.rate);
  return most;
}

double Subject::speed() const {
  double fastest = 0;
  for (const FluidQueue& queue : schedule.data().kinds) {
    for (const Layer& layer : queue.layers())
      fastest = std::max(fastest, layer.rates.cwiseAbs().maxCoeff());
  }
  return fastest;
}

double Subject::scale(const Target& target) const {
  const double horizon = std::min(target.within.value_or(infinity),
                                  schedule.data().kinds.size() > 1 ? schedule.period() : infinity);
  double longest = 0;
  for (const FluidQueue& queue : schedule.data().kinds) {
    const Layer& layer = queue.layers().back();
    for (const Jump& jump : queue.jumps()) longest = std::max(longest, jump.size.mean());
    for (Index i = 0; i < queue.phases(); ++i) {
      const double stay = std::min(1 / std::abs(layer.generator.coeff(i, i)), horizon);
      const double rate = std::abs(layer.rates[i]), variance = variance_of(layer, i);
      const double run =
          stay < infinity ? rate * stay + std::sqrt(variance * stay) : variance / rate;
      if (run < infinity) longest = std::max(longest, run);
    }
  }
  return longest > 0 ? longest : 1;
}

}  // namespace fluidq::detail
