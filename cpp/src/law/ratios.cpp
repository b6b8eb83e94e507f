// The share of a buffer's inflow that is turned away, and that of its outflow that is not met.
//
// In a phase with a surplus s the level could rise at ηs, for an efficiency η. What max_rate and
// the top hold back of that is turned away before it is converted, so it counts 1 / η times. What
// the conversion wastes was taken in, and is no loss. No term is negative, so tiny ratios keep
// their digits.

#include <cmath>

#include "law/snapshot.hpp"
#include "model/buffer.hpp"
#include "model/schedule.hpp"
#include "support/require.hpp"

namespace fluidq {

using namespace detail;

namespace {

Vector ratios_by_time(const Distribution& law, Side side) {
  const bool loss = side == Side::upper;
  const char* const name = loss ? "loss_ratio" : "unserved_ratio";
  if (!law.data().buffer) {
    reject(name, " needs the inflow and the outflow, but this law knows only net rates. ",
           "Take it from transient or stationary of a Buffer, or ask for ",
           loss ? "overflow_rate." : "shortfall_rate.");
  }
  const Buffer& buffer = *law.data().buffer;
  const Flow& flow = loss ? buffer.data().supply : buffer.data().demand;
  const double gain = loss ? buffer.options().efficiency : 1, limit = buffer.options().max_rate;
  const Matrix outward = (loss ? gain : -1) * surplus_of(buffer.data().supply.data().rates,
                                                         buffer.data().demand.data().rates);
  const Matrix too_fast = (outward.array() - limit).max(0.0);
  const bool plain = has_plain_ends(buffer.options());
  const Vector times = law.times();
  const bool long_run = times.size() > 0 && std::isinf(times[0]);
  if (long_run && buffer.has_cycles() && !plain) {
    reject(name, " is not available for the average over a cycle where an end changes the ",
           "phases. Ask for the laws at times within the period.");
  }

  const Matrix phases = long_run && plain
                            ? Matrix(long_run_phases(flow).transpose().replicate(law.size(), 1))
                            : law.phase_probabilities();
  const Vector held_back = loss ? law.overflow_rate() : law.shortfall_rate();
  const double end = loss ? buffer.capacity() : 0;
  Vector ratios(law.size());
  for (Index k = 0; k < law.size(); ++k) {
    const Index segment = long_run ? 0 : turn_at(buffer.schedule(), times[k]);
    const auto expected = [&](const Matrix& rates) {
      return long_run ? phases.row(k).dot(rates.lazyProduct(segment_shares(flow)))
                      : phases.row(k).dot(rates.col(segment));
    };
    double refused = held_back[k] + expected(too_fast);
    // A frozen level takes in and gives out nothing, though it has no rate of overflow.
    for (const Atom& atom : law.atoms(k)) {
      if (atom.level != end || !absorbs_at(law.queue(), end)) continue;
      refused += atom.mass * std::clamp(outward(atom.phase, segment), 0.0, limit);
    }
    const double offered = expected(flow.data().rates);
    ratios[k] = offered > 0 ? std::clamp(refused / gain / offered, 0.0, 1.0) : 0;
  }
  return ratios;
}

}  // namespace

Distribution detail::as_law_of(const Buffer& buffer, const Distribution& law) {
  Distribution::Data data = law.data();
  data.buffer = std::make_shared<const Buffer>(buffer);
  return Distribution(std::make_shared<const Distribution::Data>(std::move(data)));
}

Vector Distribution::loss_ratio() const { return ratios_by_time(*this, Side::upper); }

Vector Distribution::unserved_ratio() const { return ratios_by_time(*this, Side::lower); }

}  // namespace fluidq
