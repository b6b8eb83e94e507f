// The runs that get to an end within a time, from every start in one pass. What a stretch of steps
// does to a run is three numbers, and stretches join associatively. So each window is the join of
// the end of one block and the beginning of the next.

#include <vector>

#include "sizing/record_run.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// A run at a distance x from the end arrives if x ≤ fatal, and else ends at min(x + gain, most).
struct Leg {
  double gain = 0;
  double most = infinity;
  double fatal = -infinity;
};

Leg joined(const Leg& first, const Leg& second) {
  return {first.gain + second.gain, std::min(first.most + second.gain, second.most),
          first.most <= second.fatal ? infinity : std::max(first.fatal, second.fatal - first.gain)};
}

Leg repeated(Leg leg, std::int64_t times) {
  Leg all;
  for (; times > 0; times /= 2, leg = joined(leg, leg)) {
    if (times % 2 == 1) all = joined(all, leg);
  }
  return all;
}

}  // namespace

double RecordRun::share_arriving(Side side, double start, double within) const {
  const double away = side == Side::lower ? 1 : -1;
  const double distance = side == Side::lower ? start : capacity - start;
  const auto leg = [&](Index k, double part = 1) {
    const double by = away * part * move(k % steps);
    return Leg{by, capacity, -by};
  };
  const auto stretch = [&](Index length) {
    Leg all;
    for (Index k = 0; k < length; ++k) all = joined(all, leg(k));
    return all;
  };
  // So many passes stand for ever.
  const double span = std::min(within / step, 1e9 * static_cast<double>(steps));
  const auto whole = static_cast<Index>(span);
  const double part = span - static_cast<double>(whole);
  const Index block = std::clamp<Index>(whole, 1, steps), extra = std::max<Index>(whole - steps, 0);
  const auto stride = static_cast<Index>(
      std::clamp(std::round(period.value_or(step) / step), 1.0, static_cast<double>(steps)));
  const Leg beyond =
      extra == 0 ? Leg{} : joined(repeated(stretch(steps), extra / steps), stretch(extra % steps));

  require_memory(24.0 * static_cast<double>(block), "runs of ", block, " steps");
  std::vector<Leg> rest(block + 1);
  double runs = 0, arrivals = 0;
  for (Index begin = 0; begin < steps; begin += block) {
    if (begin % 4096 < block) checkpoint();
    for (Index k = block - 1; k >= 0; --k) rest[k] = joined(leg(begin + k), rest[k + 1]);
    Leg ahead = beyond;
    for (Index k = begin; k < std::min(begin + block, steps); ++k) {
      if (k % stride == 0) {
        Leg run = whole > 0 ? joined(rest[k - begin], ahead) : Leg{};
        if (part > 0) run = joined(run, leg(k + whole, part));
        runs += 1;
        arrivals += distance <= run.fatal ? 1 : 0;
      }
      ahead = joined(ahead, leg(k + whole));
    }
  }
  return arrivals / runs;
}

}  // namespace fluidq::detail
