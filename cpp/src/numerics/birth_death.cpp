#include "numerics/birth_death.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "support/run.hpp"

// Eliminating −Q − θR from the first phase on gives the pivots birthsᵢ − tᵢ, where
// tᵢ = θ ratesᵢ + deathsᵢ tᵢ₋₁ / pivotᵢ₋₁. The diagonal of Q is never formed, so each rounding
// error is a relative change in one of the chain's own numbers.

namespace fluidq::detail {
namespace {

/// This share of a rate is added to a pivot, and changes only one that is exactly 0.
constexpr double pivot_guard = 1e-40;

struct Probe {
  double at = 0;
  /// The number of roots under it, which is that of the negative pivots.
  Index roots_below = 0;
  /// d log determinant / d log θ
  double slope = 0;
};

/// Takes several probes at once, since one alone waits on its divisions.
void take_probes(const BirthDeath& chain, std::vector<Probe>& probes) {
  constexpr std::size_t width = 8;
  using Pack = Eigen::Array<double, width, 1>;
  for (std::size_t first = 0; first < probes.size(); first += width) {
    if (first % 256 == 0) checkpoint();
    const std::size_t count = std::min(width, probes.size() - first);
    Pack at = Pack::Constant(probes[first].at);
    for (std::size_t k = 0; k < count; ++k) at(k) = probes[first + k].at;
    Pack carried = Pack::Zero(), change = carried, slope = carried, signs = carried;
    for (Index i = 0; i < chain.size(); ++i) {
      const double birth = chain.births[i];
      const Pack own = at * chain.rates[i];
      const Pack t = own + chain.deaths[i] * carried;
      const Pack reciprocal = ((birth - t) + (pivot_guard * birth + 1e-300)).inverse();
      const Pack term = (own + chain.deaths[i] * change) * reciprocal;
      slope -= term;
      carried = t * reciprocal;
      change = term * (birth * reciprocal);
      signs -= (reciprocal * 1e300).min(0.0).max(-1.0);
    }
    for (std::size_t k = 0; k < count; ++k) {
      probes[first + k].roots_below = std::isfinite(signs(k)) ? std::lround(signs(k)) : 0;
      probes[first + k].slope = slope(k);
    }
  }
}

/// Holds the roots from `first` up to, but without, `last`.
struct RootRange {
  double low;
  double high;
  Index first;
  Index last;
  double next = std::sqrt(low) * std::sqrt(high);
  int newton_steps = 0;
};

}  // namespace

std::optional<Vector> root_probabilities(const BirthDeath& chain) {
  const Index n = chain.size();
  const Vector ratios = chain.births.head(n - 1).cwiseQuotient(chain.deaths.tail(n - 1));
  Vector logs = Vector::Zero(n), roots(n);
  for (Index i = 1; i < n; ++i) logs[i] = logs[i - 1] + std::log(ratios[i - 1]);
  Index peak = 0;
  const double highest = logs.maxCoeff(&peak);
  const auto kept = [](double root) { return root < 1e-300 ? 0 : root; };
  roots[peak] = 1;
  for (Index i = peak + 1; i < n; ++i) roots[i] = kept(roots[i - 1] * std::sqrt(ratios[i - 1]));
  for (Index i = peak - 1; i >= 0; --i) roots[i] = kept(roots[i + 1] / std::sqrt(ratios[i]));
  const bool lost = (roots.array() == 0 && logs.array() > highest - 700).any();
  if (lost || !logs.allFinite()) return std::nullopt;
  return roots.normalized();
}

std::optional<Vector> decay_rates(const BirthDeath& chain, double least) {
  constexpr int most_newton_steps = 12;
  Index count = 0;
  double bound = least;
  for (Index i = 0; i < chain.size(); ++i) {
    if (chain.rates[i] <= 0) continue;
    ++count;
    bound = std::max(bound, 2.1 * (chain.births[i] + chain.deaths[i]) / chain.rates[i]);
  }
  if (!(bound < 1e100)) return std::nullopt;

  // Bisection parts the roots, and Newton's method then takes each within its range.
  Vector roots(count);
  std::vector<RootRange> open{{least, bound, 0, count}};
  while (!open.empty()) {
    std::vector<Probe> probes;
    probes.reserve(open.size());
    for (const RootRange& range : open) probes.push_back({range.next});
    take_probes(chain, probes);
    std::vector<RootRange> rest;
    for (std::size_t k = 0; k < open.size(); ++k) {
      const RootRange& range = open[k];
      const double at = range.next, step = -at / probes[k].slope;
      const Index split = std::clamp(probes[k].roots_below, range.first, range.last);
      for (RootRange part : {RootRange{range.low, at, range.first, split},
                             RootRange{at, range.high, split, range.last}}) {
        if (part.first == part.last) continue;
        const bool alone = part.last - part.first == 1;
        const bool inside = at + step >= part.low && at + step <= part.high;
        if (alone && std::abs(step) < (inside ? 1e-11 : 1e-14) * at) {
          roots[part.first] = at + step;
        } else if (part.high - part.low < 1e-15 * part.high) {
          if (!alone) return std::nullopt;
          roots[part.first] = part.next;
        } else {
          part.newton_steps = range.newton_steps;
          if (alone && inside && part.high < 2 * part.low &&
              part.newton_steps++ < most_newton_steps) {
            part.next = at + step;
          }
          rest.push_back(part);
        }
      }
    }
    open = std::move(rest);
  }
  return roots;
}

double symmetric_mode(const BirthDeath& chain, double root, Index cut, Eigen::Ref<Vector> mode) {
  // Eliminations from both ends meet where the mode is largest, and it is built outward from there.
  // `before` is the flux of the phases up to i, and `after` of those from i on, each over φᵢ.
  const Index n = chain.size();
  const auto &births = chain.births, &deaths = chain.deaths, &rates = chain.rates;
  Vector before(n), after(n), forward(n), backward(n);
  before[0] = rates[0];
  after[n - 1] = rates[n - 1];
  for (Index i = 0, j = n - 1; j > 0; ++i, --j) {
    forward[i] = 1 / ((births[i] - root * before[i]) + pivot_guard * births[i]);
    before[i + 1] = rates[i + 1] + deaths[i + 1] * before[i] * forward[i];
    backward[j] = 1 / ((deaths[j] - root * after[j]) + pivot_guard * deaths[j]);
    after[j - 1] = rates[j - 1] + births[j - 1] * after[j] * backward[j];
  }
  Index twist = 0;
  (before + after - rates).cwiseAbs().minCoeff(&twist);
  const Vector links = births.head(n - 1).cwiseProduct(deaths.tail(n - 1)).cwiseSqrt();
  mode[twist] = 1;
  for (Index i = twist - 1; i >= 0; --i) mode[i] = mode[i + 1] * (links[i] * forward[i]);
  for (Index i = twist + 1; i < n; ++i) mode[i] = mode[i - 1] * (links[i - 1] * backward[i]);

  const Index rest = n - 1 - twist;
  const auto lower = before.head(twist).array() * mode.head(twist).array();
  const auto upper = after.tail(rest).array() * mode.tail(rest).array();
  mode /= std::sqrt((lower.square() / births.head(twist).array()).sum() +
                    (upper.square() / deaths.tail(rest).array()).sum());
  return cut < twist ? -before[cut] * mode[cut] / std::sqrt(births[cut])
                     : after[cut + 1] * mode[cut + 1] / std::sqrt(deaths[cut + 1]);
}

}  // namespace fluidq::detail
