#pragma once

#include <optional>

#include "fluidq/types.hpp"

namespace fluidq {

/// The mean rate of a flow over each of some equal steps, or one rate for all of them. Like a
/// std::string_view, it does not own its values.
class Record {
 public:
  Record(double rate) : rate_(rate) {}
  Record(const Vector& rates) : Record(rates.data(), rates.size()) {}
  Record(const double* rates, Index steps) : rates_(rates), steps_(steps) {}

  bool is_constant() const { return steps_ < 0; }
  /// Of a record that is not a constant.
  Index steps() const { return steps_; }
  double operator[](Index step) const { return is_constant() ? rate_ : rates_[step]; }

 private:
  const double* rates_ = nullptr;
  Index steps_ = -1;
  double rate_ = 0;
};

struct ReplayOptions {
  /// The level at time 0. Without it the record repeats, and the result is its steady cycle.
  std::optional<double> start = std::nullopt;
  /// As in BufferOptions.
  double efficiency = 1;
  double max_rate = infinity;
};

/// What a buffer does under a record.
struct Replay {
  /// At time 0, and at the end of each step.
  double start = 0;
  Vector level;
  /// The share of the inflow that is turned away, and that of the outflow that is not met.
  double loss_ratio = 0;
  double unserved_ratio = 0;
  /// The shares of the time that the level rests at each end.
  double empty_share = 0;
  double full_share = 0;
};

/// Runs records through a buffer, exactly, in time linear in their length. The capacity may be 0.
///
/// One pass takes a level x to clamp(x + D, a, b), where D is the sum of the moves. So the steady
/// cycle starts at a if D < 0, and at b if D > 0. If D = 0 it is the lowest of those that repeat,
/// at a. With an infinite capacity and D > 0 there is none, and that throws std::invalid_argument.
Replay replay(const Record& inflow, const Record& outflow, double capacity, double step = 1,
              const ReplayOptions& options = {});

}  // namespace fluidq
