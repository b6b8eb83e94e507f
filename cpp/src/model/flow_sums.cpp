// Sums and multiples of flows. Flows are first put on the product of their chains, and on the
// segments of a period that all their cycles divide.

#include <algorithm>
#include <cmath>
#include <numeric>

#include "fluidq/limits.hpp"
#include "model/flow.hpp"
#include "support/require.hpp"

namespace fluidq {

using namespace detail;

namespace {

/// Periods, and the ends of segments, that differ by this share of the period are the same.
constexpr double cycle_rounding = 1e-12;
/// Any two periods agree that closely once the product of their rounds nears 1 / cycle_rounding.
constexpr double most_joint_rounds = 1e9;

auto find_chain(const ChainList& chains, const LabelledChain& wanted) {
  return std::find_if(chains.begin(), chains.end(),
                      [&](const auto& chain) { return is_same_chain(*chain, wanted); });
}

ChainList all_chains(const std::vector<Flow>& flows) {
  ChainList chains;
  double phases = 1;
  for (const Flow& flow : flows) {
    for (const auto& chain : flow.data().chains) {
      if (find_chain(chains, *chain) != chains.end()) continue;
      chains.push_back(chain);
      phases *= static_cast<double>(chain->generator.rows());
    }
  }
  if (phases > limits::phases) {
    reject("together these flows have ", phases, " phases, but the limit is ", limits::phases,
           ". For n sources that are alike use source.copies(n), which counts them: n on-off "
           "sources then have n + 1 phases.");
  }
  return chains;
}

/// The ends of a flow's segments, each as exact as one duration.
std::vector<double> segment_ends(const Flow& flow) {
  std::vector<double> ends;
  long double end = 0;
  for (const double duration : flow.durations())
    ends.push_back(static_cast<double>(end += duration));
  return ends;
}

/// The ends of the segments of two cycles together, over their least common period.
std::vector<double> common_ends(const std::vector<double>& a, const std::vector<double>& b) {
  if (a.empty() || b.empty()) return a.empty() ? b : a;
  double rounds_a = 1, rounds_b = 1;
  while (std::abs(rounds_a * a.back() / (rounds_b * b.back()) - 1) > cycle_rounding) {
    ++(rounds_a * a.back() < rounds_b * b.back() ? rounds_a : rounds_b);
    const double segments = std::max(rounds_a * static_cast<double>(a.size()),
                                     rounds_b * static_cast<double>(b.size()));
    if (segments > limits::segments || rounds_a * rounds_b > most_joint_rounds) {
      reject("the flows have periods of ", a.back(), " and ", b.back(),
             ", which have no common multiple that is short enough. Give them periods of which "
             "one is a multiple of the other, with up to ",
             limits::segments, " segments in all.");
    }
  }
  std::vector<double> ends;
  for (const auto& [own, rounds] : {std::pair(&a, rounds_a), std::pair(&b, rounds_b)}) {
    for (Index round = 0; round < static_cast<Index>(rounds); ++round) {
      for (const double end : *own) ends.push_back(static_cast<double>(round) * own->back() + end);
    }
  }
  std::sort(ends.begin(), ends.end());
  const double slack = 4 * cycle_rounding * ends.back();
  ends.erase(std::unique(ends.begin(), ends.end(),
                         [slack](double early, double late) { return late - early <= slack; }),
             ends.end());
  return ends;
}

Vector common_durations(const std::vector<Flow>& flows) {
  std::vector<double> ends;
  for (const Flow& flow : flows) ends = common_ends(ends, segment_ends(flow));
  // Where one flow's segments serve all, they keep every bit.
  for (const Flow& flow : flows) {
    if (flow.durations().size() == static_cast<Index>(ends.size())) return flow.durations();
  }
  Vector durations(ends.size());
  std::adjacent_difference(ends.begin(), ends.end(), durations.begin());
  return durations;
}

/// By segment of the common cycle: the flow's own.
std::vector<Index> segments_within(const Vector& durations, const Flow& flow) {
  std::vector<Index> own(std::max<Index>(durations.size(), 1));
  const std::vector<double> ends = segment_ends(flow);
  long double begin = 0;
  for (Index k = 0; k < durations.size() && !ends.empty(); begin += durations[k++]) {
    const double middle = std::fmod(static_cast<double>(begin) + durations[k] / 2, ends.back());
    own[k] = std::upper_bound(ends.begin(), ends.end() - 1, middle) - ends.begin();
  }
  return own;
}

}  // namespace

std::vector<Index> detail::phases_within(const ChainList& whole, const ChainList& part) {
  std::vector<Index> phases{0};
  for (const auto& chain : whole) {
    const auto found = find_chain(part, *chain);
    Index stride = found == part.end() ? 0 : 1;
    for (auto later = found + stride; later != part.end(); ++later) {
      stride *= (*later)->generator.rows();
    }
    std::vector<Index> longer;
    for (const Index phase : phases) {
      for (Index own = 0; own < chain->generator.rows(); ++own) {
        longer.push_back(phase + own * stride);
      }
    }
    phases = std::move(longer);
  }
  return phases;
}

std::vector<Flow> detail::on_common_phases(const std::vector<Flow>& flows) {
  const ChainList chains = all_chains(flows);
  const Vector durations = common_durations(flows);
  std::vector<Flow> common;
  for (const Flow& flow : flows) {
    const std::vector<Index> phases = phases_within(chains, flow.data().chains);
    const std::vector<Index> segments = segments_within(durations, flow);
    require_memory(32 * static_cast<double>(phases.size() * segments.size()), "flows with ",
                   phases.size(), " phases in each of ", segments.size(), " segments");
    common.emplace_back(std::make_shared<const Flow::Data>(
        Flow::Data{chains, flow.data().rates(phases, segments), durations}));
  }
  return common;
}

Flow operator+(const Flow& a, const Flow& b) {
  const std::vector<Flow> both = on_common_phases({a, b});
  Flow::Data sum = both[0].data();
  sum.rates += both[1].data().rates;
  return checked_flow(std::move(sum));
}

Flow operator*(double factor, const Flow& flow) {
  if (!std::isfinite(factor)) reject("a flow's factor is ", factor, ", but it must be finite.");
  return checked_flow({flow.data().chains, factor * flow.data().rates, flow.durations()});
}

Flow operator/(const Flow& flow, double divisor) {
  if (!std::isfinite(divisor) || divisor == 0) {
    reject("a flow's divisor is ", divisor, ", but it must be finite and not 0.");
  }
  return checked_flow({flow.data().chains, flow.data().rates / divisor, flow.durations()});
}

}  // namespace fluidq
