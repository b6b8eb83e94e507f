#pragma once

#include <algorithm>
#include <cmath>

#include "fluidq/sizing.hpp"

namespace fluidq::detail {

/// Records that have been checked, each times a factor, and the buffer that they run through.
struct RecordRun : RecordedBuffer {
  /// Throws std::invalid_argument for a bad value, with its position.
  explicit RecordRun(const RecordedBuffer& given);

  /// The rate at which the level would move but for max_rate, as in a Buffer.
  double push(Index k) const {
    const double out = outflow_factor * outflow[k], surplus = inflow_factor * inflow[k] - out;
    const double rounding = 4 * std::numeric_limits<double>::epsilon() * out;
    return std::abs(surplus) > rounding ? std::min(efficiency * surplus, surplus) : 0;
  }
  /// How far the level moves in a step, if no end is in the way.
  double move(Index k) const { return step * std::min(std::max(push(k), -max_rate), max_rate); }

  /// The level at which the steady cycle starts, or infinity if the level grows for ever.
  double steady_start() const;
  /// Without `keeps_levels` the result has none.
  Replay from(double start, bool keeps_levels) const;
  /// The share of the runs from this level that get to an end within a time.
  double share_arriving(Side side, double start, double within) const;

  Index steps = 1;
  double inflow_factor = 1;
  double outflow_factor = 1;
  /// The sums of the rates, without the factors.
  double total_inflow = 0;
  double total_outflow = 0;
};

}  // namespace fluidq::detail
