// A passage's quantiles, from its own cdf and sf. Under a scheme each call of those steps from time
// 0, so the search asks for many times at once.

#include <algorithm>
#include <cmath>

#include "fluidq/errors.hpp"
#include "numerics/sorted.hpp"
#include "passage/result.hpp"
#include "support/require.hpp"

namespace fluidq {
namespace detail {
namespace {

/// The top of the support of the time, on the paths that arrive. Unless the level moves one way
/// only, a path can put off its arrival for as long as it likes.
double latest_arrival(const Passage::Data& data, const PassageProblem& problem) {
  if (data.table) return data.table->latest();
  if (!data.law.continuous) return data.law.atoms.empty() ? 0 : data.law.atoms.back().time;
  if (data.scheme) return infinity;
  const Region& region = problem.form.region;
  bool rises = false, falls = false;
  double time = 0;
  for (Index place = 0; place < region.places(); ++place) {
    double longest = 0;
    for (Index phase = 0; phase < region.phases; ++phase) {
      const Index state = region.state(place, phase);
      if (!problem.occurring[state] || !problem.can_arrive[state] || problem.is_bound(place))
        continue;
      const int way = region.direction(place, phase);
      (way > 0 ? rises : falls) = true;
      if (way == 0 || (rises && falls)) return infinity;
      if (place % 2 == 0 || problem.form.clocks(phase, place) == 0) continue;
      const Layer& layer = region.layer_at(place);
      const double distance = way > 0 ? layer.top - std::max(layer.bottom, problem.lowest)
                                      : std::min(layer.top, problem.highest) - layer.bottom;
      longest = std::max(longest, distance / std::abs(layer.rates[phase]));
    }
    time += longest;
  }
  return time;
}

/// A time, and the value there of a rising function.
struct Knot {
  double time;
  double value;
};

/// Asks when the function first reaches a value.
struct Goal {
  double value;
  double* time;
};

/// Inverts cdf, or −sf, so that each tail keeps its digits.
class TimeSearch {
 public:
  /// The function has reached every goal by the time `latest`.
  TimeSearch(const Passage& passage, bool upper, double scale, double latest)
      : passage_(passage), upper_(upper), scale_(std::min(scale, latest)), latest_(latest) {}

  void solve(std::vector<Goal> goals) const {
    if (goals.empty()) return;
    double highest = -infinity;
    for (const Goal& goal : goals) highest = std::max(highest, goal.value);
    std::vector<double> times = ladder(highest);
    add_atom_times(times);
    std::vector<Knot> knots;
    while (!goals.empty()) {
      insert(times, knots);
      std::vector<std::size_t> open;
      std::vector<Goal> left;
      for (const Goal& goal : goals) {
        if (const auto bracket = settle(goal, knots)) {
          open.push_back(*bracket);
          left.push_back(goal);
        }
      }
      goals = std::move(left);
      std::sort(open.begin(), open.end());
      open.erase(std::unique(open.begin(), open.end()), open.end());
      times = subdivide(open, knots);
    }
  }

 private:
  /// An atom's time is rounded, and cdf counts it from a little before.
  static constexpr double instant = 4e-14;

  Vector rising(const std::vector<double>& times) const {
    return upper_ ? Vector(-passage_.sf(as_vector(times))) : passage_.cdf(as_vector(times));
  }

  /// From 0 up to a time by which the function has reached a value.
  std::vector<double> ladder(double value) const {
    std::vector<double> times{0, scale_};
    while (times.back() < latest_ && rising({times.back()})[0] < value) {
      if (times.back() > 1e200 * scale_) {
        throw ConvergenceError(message("the passage's law has not reached q by time ", times.back(),
                                       ". Ask for a q farther from its limit."));
      }
      times.push_back(std::min(4 * times.back(), latest_));
    }
    return times;
  }

  void add_atom_times(std::vector<double>& times) const {
    const double last = times.back();
    for (const Arrival& atom : passage_.data().law.atoms) {
      if (atom.time * (1 - instant) > last) break;
      times.insert(times.end(), {atom.time * (1 - instant), atom.time});
    }
    sort_and_merge(times);
  }

  /// Noise may leave the values a little out of order, so each knot has the highest so far.
  void insert(const std::vector<double>& times, std::vector<Knot>& knots) const {
    const Vector values = rising(times);
    for (Index k = 0; k < values.size(); ++k) knots.push_back({times[k], values[k]});
    std::inplace_merge(knots.begin(), knots.end() - values.size(), knots.end(),
                       [](const Knot& a, const Knot& b) { return a.time < b.time; });
    for (std::size_t k = 1; k < knots.size(); ++k) {
      knots[k].value = std::max(knots[k].value, knots[k - 1].value);
    }
  }

  /// Answers a goal, or gives the knot that ends a bracket which is still too wide.
  std::optional<std::size_t> settle(const Goal& goal, const std::vector<Knot>& knots) const {
    // With the slack, the quantile of an atom's own value is that atom.
    const double size = std::abs(goal.value), nearly = goal.value - 1e-14 * size;
    const auto right = std::partition_point(knots.begin(), knots.end() - 1,
                                            [&](const Knot& knot) { return knot.value < nearly; });
    *goal.time = right->time;
    if (right == knots.begin()) return std::nullopt;
    const Knot& left = right[-1];
    const double width = right->time - left.time, rise = right->value - left.value;
    if (width <= 2 * instant * right->time) return std::nullopt;
    if (right->time < 1e-40 * scale_) {
      *goal.time = 0;
    } else if (width < 1e-6 * right->time && rise < 1e-6 * size && right->value > goal.value) {
      *goal.time = left.time + width * (goal.value - left.value) / rise;
    } else {
      return right - knots.begin();
    }
    return std::nullopt;
  }

  /// Times within the brackets. Only their own knots are kept.
  std::vector<double> subdivide(const std::vector<std::size_t>& open,
                                std::vector<Knot>& knots) const {
    // Under rtol a small value is a solve of its own, so many at once save nothing.
    const std::size_t parts =
        passage_.data().tails ? 2 : std::clamp<std::size_t>(256 / (open.size() + 1), 2, 64);
    std::vector<double> times;
    std::vector<Knot> kept;
    for (const std::size_t end : open) {
      const Knot &left = knots[end - 1], &right = knots[end];
      if (kept.empty() || kept.back().time < left.time) kept.push_back(left);
      kept.push_back(right);
      const double step = (right.time - left.time) / static_cast<double>(parts);
      for (std::size_t k = 1; k < parts; ++k) {
        times.push_back(left.time + step * static_cast<double>(k));
      }
    }
    knots = std::move(kept);
    return times;
  }

  const Passage& passage_;
  bool upper_;
  double scale_;
  double latest_;
};

/// How near to its limit the CDF can be told from it.
double resolution_of(const Passage& passage, double limit) {
  if (passage.scheme()) return 1e-10;
  return passage.relative_error_estimate() && limit == 1 ? 1e-30 : 1e-13 * limit;
}

/// The probabilities are of arriving by each time, or else after it.
Vector passage_quantiles(const Passage& passage, const Vector& probabilities, bool after) {
  for (const double q : probabilities) {
    if (!(q >= 0 && q <= 1)) reject("q holds ", q, ", but a probability is from 0 to 1.");
  }
  const Passage::Data& data = passage.data();
  const PassageProblem problem = data.problem();
  const double latest = latest_arrival(data, problem);
  const double mass = data.start.cdf(Vector::Constant(1, infinity))(0);
  const double limit = std::min(passage.probability(), mass < 1 - 1e-9 ? mass : 1);
  const double rounding = limit < 1 ? 1e-15 : 0;

  Vector times(probabilities.size());
  std::vector<Goal> early, late;
  for (Index k = 0; k < times.size(); ++k) {
    const double q = probabilities[k], by = after ? 1 - q : q, beyond = after ? q : 1 - q;
    const double to_come = by <= 0.5 ? limit - by : beyond - (1 - limit);
    if (limit == 0 || std::abs(to_come) <= rounding * limit || to_come < 0) {
      times[k] = limit == 0 || to_come < -rounding * limit ? infinity : latest;
    } else if (by == 0 && passage.scheme() && data.law.continuous) {
      times[k] = 0;
    } else if (by > 0 && std::isinf(latest) && to_come < resolution_of(passage, limit)) {
      throw ConvergenceError(message("q holds ", q, ", which leaves only ", to_come,
                                     " of the paths to arrive, but the law resolves no less than ",
                                     resolution_of(passage, limit),
                                     ". For a far tail, solve with rtol."));
    } else if (by <= 0.5) {
      // The support begins where the CDF leaves 0.
      early.push_back({std::max(by, 1e-300), &times[k]});
    } else {
      late.push_back({-beyond, &times[k]});
    }
  }
  const double pace = problem.pace(), scale = pace > 0 ? 1 / pace : 1;
  TimeSearch(passage, false, scale, latest).solve(std::move(early));
  TimeSearch(passage, true, scale, latest).solve(std::move(late));
  return times;
}

}  // namespace
}  // namespace detail

Vector Passage::ppf(const Vector& probabilities) const {
  return detail::passage_quantiles(*this, probabilities, false);
}

Vector Passage::isf(const Vector& probabilities) const {
  return detail::passage_quantiles(*this, probabilities, true);
}

double Passage::median() const { return ppf(Vector::Constant(1, 0.5))[0]; }

}  // namespace fluidq
