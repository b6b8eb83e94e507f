#pragma once

#include "fluidq/types.hpp"

namespace fluidq::detail {

/// The curve x ↦ e^{Ax} v for x ≥ 0, at many points in one sweep: Taylor series between points that
/// are close, and a matrix exponential across a long gap.
class Trajectory {
 public:
  Trajectory(const Matrix& a, Vector start);

  /// One row a point.
  Matrix at(const Vector& points) const;
  /// The same with each row scaled to sum 1, which never underflows.
  Matrix directions_at(const Vector& points) const;
  /// The logarithm of the sum of each row, which never underflows either.
  Vector log_sums_at(const Vector& points) const;
  /// A length over which the curve cannot change much.
  double step() const { return step_; }

 private:
  /// The rows are e^{Ax} v / 2^exponent.
  Matrix sweep(const Vector& points, Vector& exponents) const;
  Matrix taylor_terms(const Vector& state) const;
  Vector leap(const Vector& state, double gap, double& exponent) const;

  SparseMatrix a_;
  Vector start_;
  double step_;
  /// The number of steps that costs as much as a matrix exponential.
  double longest_march_;
};

}  // namespace fluidq::detail
