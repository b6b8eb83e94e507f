#pragma once

#include <optional>

#include "fluidq/sizing.hpp"

namespace fluidq::detail {

/// The mean rates of a buffer whose ends are plain, which take no solve.
struct FlowBudget {
  explicit FlowBudget(const Buffer& buffer);

  /// The long-run risk with no buffer at all.
  double unbuffered(Risk risk) const;
  /// The ratio that no capacity, however large, brings lower.
  double least_ratio(Risk risk) const;

  double efficiency;
  double inflow = 0;
  double outflow = 0;
  /// Of the level, away from the ends. It is exactly 0 where it is within rounding of that.
  double drift = 0;
  /// The mean surplus and deficit, and the parts of those that max_rate holds back.
  double surplus = 0;
  double deficit = 0;
  double too_fast_in = 0;
  double too_fast_out = 0;
  /// The shares of the time in which the level does not rise, and does not fall.
  double not_rising = 0;
  double not_falling = 0;
};

/// Any model that can be sized.
struct Subject {
  explicit Subject(const Buffer& given) : schedule(given.schedule()), buffer(given) {}
  explicit Subject(const FluidQueue& queue) : schedule({queue}, Vector::Ones(1), false) {}
  explicit Subject(Schedule given) : schedule(std::move(given)) {}

  /// The same model at a value. A start is no part of it.
  Subject at(Vary vary, double value) const;
  /// Whether one queue answers the question, and so the exact engine.
  bool is_steady(const Target& target) const;
  /// Empty unless it is a buffer with plain ends.
  std::optional<FlowBudget> budget() const;
  /// The mean rate of the level far from the bottom, in the long run.
  double drift() const;
  /// The fastest rate of the level.
  double speed() const;
  /// A distance that the level covers before it turns, in the model's own units.
  double scale(const Target& target) const;

  Schedule schedule;
  std::optional<Buffer> buffer;
};

}  // namespace fluidq::detail
