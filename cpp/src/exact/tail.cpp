#include "exact/tail.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "exact/batches.hpp"
#include "model/queue.hpp"
#include "numerics/sorted.hpp"

namespace fluidq::detail {
namespace {

/// Of a t: e^{−at} times the faintest probability must not underflow, and a decay by more than the
/// second leaves less than that.
constexpr double most_damping = 560, most_decay = 96;
/// A line may lie so far right of the saddle that φ is this much larger, which shortens the period.
constexpr double tolerated_growth = 300;
/// The relative rounding error of a transform.
constexpr double transform_rounding = 3e-15;
/// An atom that is on a level, or reaches an edge, but for rounding, counts as at or below it.
constexpr double read_later = 1 + 1e-13, read_higher = 1e-12;

}  // namespace

/// The probes that some events need, and where their parts are among the results.
class Tails::Reading {
 public:
  Reading(const TransformProblem& problem, const std::vector<Event>& events)
      : entries_(events.size()) {
    std::map<std::pair<Index, Quantity>, std::vector<double>> positions;
    for (const Event& event : events) {
      for (const Event::Part& part : event.parts)
        positions[{part.place, part.side}].push_back(part.position);
    }
    for (auto& [key, own] : positions) {
      sort_and_merge(own);
      probes.push_back({key.first, own, key.second});
    }
    for (std::size_t k = 0; k < events.size(); ++k) {
      for (const Event::Part& part : events[k].parts) {
        const auto found = positions.find({part.place, part.side});
        const std::vector<double>& own = found->second;
        const bool inside = part.place % 2 == 1;
        const Index row =
            inside ? std::lower_bound(own.begin(), own.end(), part.position) - own.begin() : 0;
        const std::vector<Index>& phases = problem.phases_on(part.place);
        for (Index slot = 0; slot < static_cast<Index>(phases.size()); ++slot) {
          const bool counts = events[k].phase.value_or(phases[slot]) == phases[slot];
          // In a layer, a phase's mass has the rounding error of them all.
          if (!counts && !inside) continue;
          entries_[k].push_back({std::distance(positions.begin(), found), row, slot,
                                 inside ? static_cast<Index>(own.size()) : 1, counts});
        }
      }
    }
  }

  Index events() const { return static_cast<Index>(entries_.size()); }

  /// Events × lanes, for the first lanes of a transform: the real parts, and the sizes that set
  /// their rounding errors.
  std::pair<Matrix, Matrix> real_parts(const Transform& solved, Index lanes) const {
    std::vector<LaneMatrix> values;
    for (const Probe& probe : probes) values.push_back(solved.read(probe));
    Matrix sums = Matrix::Zero(events(), lanes), sizes = sums;
    for (Index k = 0; k < sums.size(); ++k) {
      for (const Entry& entry : entries_[k % events()]) {
        const double value = values[entry.probe].lane(entry.row, entry.slot, k / events()).real();
        sums(k) += entry.counts ? value : 0;
        sizes(k) += std::abs(value);
      }
    }
    return {sums, sizes};
  }

  /// From what Inversion::read gave at one time.
  Probability total(const std::vector<Matrix>& sums, Index event) const {
    Eigen::Vector3d sum = Eigen::Vector3d::Zero();
    for (const Entry& entry : entries_[event]) {
      if (entry.counts) sum += sums[entry.probe].col(entry.row + entry.rows * entry.slot);
    }
    return {sum[0], sum.allFinite() ? std::hypot(sum[1], sum[2]) : infinity};
  }

  std::vector<Probe> probes;

 private:
  struct Entry {
    Index probe;
    Index row;
    Index slot;
    Index rows;
    bool counts;
  };
  std::vector<std::vector<Entry>> entries_;
};

struct Tails::Scan {
  /// By a t, and then by event: φ(a) / t, and the size that sets its rounding error.
  std::map<double, std::pair<Vector, Vector>> bounds;
};

/// How one event would best be inverted.
struct Tails::Line {
  double damping = 0;
  double period = infinity;
  /// The absolute error to aim at, and φ(a) / t.
  double goal = 0;
  double bound = 0;
  double rounding = 0;
};

Tails::Tails(const TransientSetting& setting, double time, double horizon, double rtol,
             double budget)
    : time_(time * read_later),
      rtol_(rtol),
      budget_(budget),
      problem_(problem_until(setting, horizon, 1e-3 * rtol * faintest_probability)) {
  if (!has_noise(region().layers)) return;
  positive_ = problem_until(setting, horizon, 1e-3 * rtol * faintest_probability,
                            FirstOrderForm::Kind::positive);
}

Event Tails::beyond(Quantity side, double level, std::optional<Index> phase) const {
  const Region& whole = region();
  const Index last = whole.places() - 1;
  const Index own = level < whole.level_of(0) ? -1 : whole.place_of(level);
  Event event{{}, phase};
  for (Index place = 0; place <= last; ++place) {
    if (place == own && place % 2 == 1) {
      const Layer& layer = whole.layer_at(place);
      const double hair = read_higher * std::min(layer.rates.cwiseAbs().maxCoeff() * time_, level);
      const double position = (level + hair - layer.bottom) / (layer.top - layer.bottom);
      event.parts.push_back({place, side, std::min(position, 1.0)});
    } else if ((place <= own) == (side == Quantity::below)) {
      event.parts.push_back({place});
    }
  }
  return event;
}

void Tails::scan(const Reading& reading, const std::vector<double>& points, Scan& found) const {
  const Index lanes = batch_lanes(problem_);
  const double mixing = points.front() < 0 ? mixing_rate(region()) : 0;
  for (std::size_t first = 0; first < points.size(); first += lanes) {
    checkpoint();
    const auto count = std::min(lanes, static_cast<Index>(points.size() - first));
    std::vector<Complex> killing(count);
    for (Index k = 0; k < count; ++k) killing[k] = points[first + k] / time_;
    Slicing slicing{std::abs(killing.back())};
    slicing.stochastic = points.front() > 0;
    const Transform solved(problem_, LaneMatrix::number(killing.data(), count), slicing);
    const auto [values, sizes] = reading.real_parts(solved, count);
    std::optional<Transform> positive;
    if (positive_ && !slicing.stochastic) {
      positive.emplace(*positive_, LaneMatrix::number(killing.data(), count), slicing);
    }
    const Transform& tested = positive ? *positive : solved;
    for (Index k = 0; k < count; ++k) {
      if (!slicing.stochastic && !tested.converges(k, -points[first + k] < mixing * time_)) return;
      // Just short of a singularity, a wide layer's transform overflows.
      if (!slicing.stochastic && !sizes.col(k).allFinite()) return;
      const double growth = std::exp(points[first + k]) / time_;
      found.bounds[points[first + k]] = {growth * values.col(k).cwiseAbs(), growth * sizes.col(k)};
    }
  }
}

Tails::Line Tails::line_for(const Scan& found, Index event, double value) const {
  const auto bound = [event](const auto& point) { return point.second.first[event]; };
  const auto saddle = std::min_element(found.bounds.begin(), found.bounds.end(),
                                       [&](auto& a, auto& b) { return bound(a) < bound(b); });
  // Until it is known, the value is taken to be a typical share of the bound.
  const double goal =
      rtol_ / 2 * std::max(value > 0 ? value : bound(*saddle) / 30, faintest_probability);
  const double largest = bound(*saddle) * std::min(tolerated_growth, 1e13 * rtol_);
  Line best;
  for (auto line = saddle; line != found.bounds.end() && bound(*line) <= largest; ++line) {
    // Left of the pole at 0 the series is that of another function.
    for (auto other = found.bounds.begin(); other != line; ++other) {
      if (other->first * line->first < 0) continue;
      double periods = std::log(30 * bound(*other) / goal) / (line->first - other->first);
      // There, the earlier periods hold the limit.
      if (line->first < 0)
        periods =
            std::max(periods, 1 + std::log(-30 * line->first * bound(*line) / goal) / -line->first);
      if (const double period = std::max(periods, 2.0) * time_; period < best.period) {
        best = {line->first / time_, period, goal, bound(*line),
                transform_rounding * line->second.second[event]};
      }
    }
  }
  best.bound = std::isfinite(best.period) ? best.bound : bound(*saddle);
  return best;
}

Vector Tails::limits(const Reading& reading) const {
  const double killing = faint_killing(region());
  const Transform solved(problem_, LaneMatrix::number(killing), {});
  return killing * reading.real_parts(solved, 1).first;
}

void Tails::invert(const std::vector<Event>& events, const std::vector<Line>& lines,
                   std::vector<Probability>& found, Spending& spending) const {
  Line common = lines.front();
  double share = 1;
  for (const Line& line : lines) {
    common.period = std::max(common.period, line.period);
    common.goal = std::min(common.goal, line.goal);
    share = std::min(share, line.goal / line.bound);
  }
  share = std::max(share, 1e-17);
  const bool fronts = has_fronts(region(), time_, common.goal);
  Inversion inversion(problem_, {common.period, common.damping, 2 - std::log(share), time_},
                      {time_, time_, common.goal, share, fronts}, spending);
  if (!inversion.reach(fastest_oscillation(region(), time_, common.goal))) return;
  const Reading reading(problem_, events);
  const bool remaining = events.front().remaining;
  const Vector limit =
      (common.damping < 0) != remaining ? limits(reading) : Vector::Zero(reading.events());
  for (double excess = 2; excess > 1;) {
    const std::vector<Matrix> sums =
        inversion.read(reading.probes, Vector::Constant(1, time_), fronts);
    excess = 0;
    for (Index k = 0; k < reading.events(); ++k) {
      Probability own = reading.total(sums, k);
      own.value = std::max(limit[k] + (remaining ? -own.value : own.value), 0.0);
      const double floor = lines[k].rounding + 1e-15 * limit[k];
      excess = std::max(excess, own.error / std::max(lines[k].goal / 2, floor));
      own.error += floor + lines[k].goal / 10;
      if (own.error < found[k].error) found[k] = own;
    }
    if (excess > 1 && !(std::isfinite(excess) && inversion.lengthen(excess))) return;
  }
}

std::vector<Probability> Tails::probabilities(const std::vector<Event>& events) const {
  std::vector<Probability> found(events.size());
  if (events.empty() || 100 * problem_.work({most_damping / time_}) > budget_) return found;
  const Reading reading(problem_, events);
  Scan scanned;
  std::vector<double> points;
  for (double point = most_damping; point > 0.3; point /= point > 8 ? 1.25 : 1.5)
    points.insert(points.begin(), point);
  scan(reading, points, scanned);
  const auto dies_away = [&](Index k) {
    const auto first = scanned.bounds.begin();
    return events[k].remaining || std::next(first, 3)->second.first[k] > first->second.first[k];
  };
  for (Index k = 0; k < reading.events(); ++k) {
    if (!dies_away(k)) continue;
    points.clear();
    for (double point = -1.5; point > -most_decay; point -= 2) points.push_back(point);
    scan(reading, points, scanned);
    break;
  }

  // A value far under its bound takes another round, with a goal to suit it.
  for (int round = 0; round < 3; ++round) {
    std::map<double, std::vector<Index>> groups;
    std::vector<Line> lines(events.size());
    for (Index k = 0; k < reading.events(); ++k) {
      if (found[k].relative_error() <= rtol_) continue;
      lines[k] = line_for(scanned, k,
                          round == 0 ? 0 : std::max(found[k].value, 1e-6 * found[k].error) / 2);
      if (!events[k].remaining && lines[k].bound < 1e-4 * rtol_ * faintest_probability) {
        found[k] = {0, 1e3 * lines[k].bound};
      } else if (std::isfinite(lines[k].period) &&
                 (round == 0 || lines[k].rounding < found[k].error / 2)) {
        groups[lines[k].damping].push_back(k);
      }
    }
    for (const auto& [damping, members] : groups) {
      std::vector<Event> own;
      std::vector<Line> own_lines;
      std::vector<Probability> values;
      for (const Index k : members) {
        own.push_back(events[k]);
        own_lines.push_back(lines[k]);
        values.push_back(found[k]);
      }
      Spending spending{budget_ / 20};
      invert(own, own_lines, values, spending);
      for (std::size_t k = 0; k < members.size(); ++k) found[members[k]] = values[k];
    }
  }
  return found;
}

}  // namespace fluidq::detail
