#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fluidq/types.hpp"

namespace fluidq {

/// A rate that a Markov chain sets. Flows that are made separately are independent, and those
/// derived from one flow move together with it.
///
/// The phases of a sum are the combinations of those of its chains, in the order in which the
/// chains first appear, with the last changing fastest.
class Flow {
 public:
  /// A constant, so that a number will do wherever a flow is asked for.
  Flow(double rate);
  Flow(const Matrix& generator, const Vector& rates, const std::vector<std::string>& names = {});
  Flow(const SparseMatrix& generator, const Vector& rates,
       const std::vector<std::string>& names = {});
  /// Phase 0 is off and phase 1 on. `on` and `off` are the mean lengths of those periods.
  static Flow on_off(double peak, double on, double off);

  /// The sum of n independent copies, on a chain of its own that counts the copies in each phase.
  /// For two phases, phase k has k copies in phase 1.
  Flow copies(Index n) const;
  /// Another flow on the same chain.
  Flow with_rates(const Vector& rates) const;
  /// The same, with a cycle: row k holds the rates for durations[k], the first from time 0.
  Flow with_rates(const Matrix& rates, const Vector& durations) const;

  Index phases() const;
  SparseMatrix generator() const;
  /// In one segment of the cycle. A flow without a cycle has one segment.
  Vector rates(Index segment = 0) const;
  /// Empty for a flow without a cycle.
  const Vector& durations() const;
  /// Empty unless each of its chains has them.
  std::vector<std::string> names() const;
  /// Of the rate in the long run, over the whole cycle.
  double mean() const;
  double var() const;

  /// Opaque outside the library.
  struct Data;
  explicit Flow(std::shared_ptr<const Data> data) : data_(std::move(data)) {}
  const Data& data() const { return *data_; }

 private:
  std::shared_ptr<const Data> data_;
};

Flow operator+(const Flow& a, const Flow& b);
Flow operator*(double factor, const Flow& flow);
Flow operator/(const Flow& flow, double divisor);
inline Flow operator*(const Flow& flow, double factor) { return factor * flow; }
inline Flow operator-(const Flow& flow) { return -1 * flow; }
inline Flow operator-(const Flow& a, const Flow& b) { return a + -b; }

}  // namespace fluidq
