#pragma once

#include "law/snapshot.hpp"

namespace fluidq::detail {

/// The law of a queue's free phase as time goes on, by uniformisation. The mean number of switches
/// into a set of phases follows from it, and bounds the chance that the set is ever seen.
class PhaseCourse {
 public:
  PhaseCourse(const FluidQueue& queue, const Snapshot& start);

  /// Goes on to a later time. Returns false, part of the way, if that is more work than it is
  /// worth beside a solve of the queue. It skips to the end once no probability can grow by
  /// more than the share `slack`, and the stays are then upper bounds.
  bool run_until(double end, double slack = 0.01);

  double time() const { return time_; }
  /// The mean time between the ticks of the uniformised chain.
  double tick() const { return 1 / tick_rate_; }
  const Vector& law() const { return law_; }
  /// By phase: the mean time spent in it so far.
  const Vector& stays() const { return stays_; }
  /// By phase: the mean number of stays that have begun, with that at time 0.
  Vector entries() const;
  /// By phase: its probability at time 0.
  const Vector& first() const { return first_; }

 private:
  void step(double duration);

  const SparseMatrix* generator_;
  double tick_rate_;
  Vector first_;
  Vector law_;
  Vector stays_;
  double time_ = 0;
  double work_ = 0;
};

}  // namespace fluidq::detail
