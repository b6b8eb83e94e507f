// Interpolation, kept safe by a bracket and by bisection as in Brent's method.

#include "sizing/search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "fluidq/errors.hpp"

namespace fluidq::detail {
namespace {

constexpr double unknown = std::numeric_limits<double>::quiet_NaN();

struct Trial {
  double value;
  double risk;
  /// log(risk / limit).
  double excess;
};

/// A risk falls in a line while a season's deficit outlasts the buffer, exponentially in its tail,
/// and as a power at zero drift. Some power of the risk is linear in each case, so this finds the
/// power that puts three trials in a line, and follows that line to the limit.
double crossing_of(Trial a, Trial b, Trial c) {
  if (a.value > b.value) std::swap(a, b);
  if (b.value > c.value) std::swap(b, c);
  if (a.value > b.value) std::swap(a, b);
  if (!((b.excess - a.excess) * (c.excess - b.excess) > 0)) return unknown;
  const auto along = [&](double power, double excess) {
    return std::expm1(power * (excess - a.excess)) / std::expm1(power * (c.excess - a.excess));
  };
  const double place = (b.value - a.value) / (c.value - a.value), range = c.excess - a.excess;
  double low = -40, high = 41;
  for (int halvings = 0; halvings < 50; ++halvings) {
    const double middle = (low + high) / 2;
    (along(middle / range, b.excess) > place ? low : high) = middle;
  }
  return a.value + (c.value - a.value) * along(high / range, 0);
}

/// By the latest trials. It is NaN where they show nothing.
double crossing_of(const std::vector<Trial>& trials, double slope) {
  const std::size_t count = trials.size();
  if (count == 0) return unknown;
  const Trial& last = trials.back();
  if (count == 1) return slope != 0 ? last.value * std::exp(-last.excess / slope) : unknown;
  const Trial& before = trials[count - 2];
  const double curved = count > 2 ? crossing_of(trials[count - 3], before, last) : unknown;
  if (curved > 0) return curved;
  const double share = last.excess / (last.excess - before.excess);
  const double straight = last.value + share * (before.value - last.value);
  return straight > 0 ? straight : last.value * std::pow(before.value / last.value, share);
}

/// From the nearest trial that is far enough away for the risks' errors not to swamp it.
double slope_at(const Trial& at, const std::vector<Trial>& trials, const RiskSearch& search) {
  double nearest = std::numeric_limits<double>::infinity(), slope = search.slope;
  for (const Trial& other : trials) {
    const double apart = std::log(other.value / at.value);
    const double secant = (other.excess - at.excess) / apart;
    if (std::abs(apart) < std::max(search.precision, 1e-6) || std::abs(apart) >= nearest) continue;
    if (!std::isfinite(secant) || secant == 0 || (secant > 0) != search.rising) continue;
    nearest = std::abs(apart);
    slope = secant;
  }
  return slope;
}

}  // namespace

RiskFound search_risk(const std::function<double(double)>& risk, const RiskSearch& search) {
  using Met = RiskFound::Met;
  const double precision = search.precision, safer = search.rising ? -1 : 1;
  // Only those with a positive risk, which have a logarithm.
  std::vector<Trial> trials;
  if (search.risk_at_zero && search.slope == 0)
    trials.push_back({0, *search.risk_at_zero, std::log(*search.risk_at_zero / search.limit)});
  std::optional<Trial> safe, unsafe;
  // Steps are in the logarithm of the value.
  double longest = std::log(4.0), last_step = 1e3, step_before = 1e3;
  double value = std::clamp(search.guess, search.lowest, search.highest);
  for (int count = 1;; ++count) {
    const double found = risk(value), before = trials.empty() ? 0 : trials.back().value;
    if (std::isnan(found))
      throw ConvergenceError("a risk could not be computed during the search.");
    const Trial trial{value, found, std::log(std::max(found, 0.0) / search.limit)};
    const bool meets = found <= search.limit;
    (meets ? safe : unsafe) = trial;
    if (found > 0) trials.push_back(trial);

    // The crossing lies this way, and no farther than `room`.
    const double way = meets ? -safer : safer;
    const bool bracketed = safe && unsafe;
    const double end = bracketed ? (meets ? unsafe : safe)->value
                       : way > 0 ? search.highest
                                 : search.lowest;
    const double room = std::abs(std::log(end / value));
    double step = found > 0 ? way * std::log(crossing_of(trials, search.slope) / value) : unknown;
    const bool trusted = step >= -precision / 4 && (step < room || !bracketed);
    const auto result = [&](Met met, const Trial& at) {
      const double crossing = trusted ? value * std::exp(way * std::min(step, room)) : at.value;
      return RiskFound{met, at.value, at.risk, slope_at(at, trials, search), crossing};
    };
    if (!bracketed && value == end) return result(meets ? Met::always : Met::never, trial);
    if (bracketed && room <= precision) return result(Met::just, *safe);
    const bool local = count == 1 ? search.slope != 0 : std::abs(before / value - 1) < 0.3;
    if (search.thrifty && safe && trusted && local && (meets ? step : room - step) <= precision)
      return result(Met::just, *safe);

    if (search.thrifty) step += (meets ? -0.4 : 0.4) * precision;
    if (bracketed) {
      step = trusted && step < step_before / 2
                 ? std::clamp(step, 0.45 * precision, room - 0.45 * precision)
                 : room / 2;
    } else {
      // Steps that only creep up on the crossing are stretched, until one passes it.
      if (count > 3) step = std::ldexp(std::max(step, precision), std::min(count - 3, 60));
      if (trusted && step < longest) {
        step = std::max(step, 0.45 * precision);
      } else {
        step = longest;
        longest *= search.thrifty ? 1.25 : 2;
      }
    }
    if (bracketed) step_before = std::exchange(last_step, step);
    value = step < room ? value * std::exp(way * step) : end;
  }
}

}  // namespace fluidq::detail
