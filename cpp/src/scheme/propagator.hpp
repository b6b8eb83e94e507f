#pragma once

#include "scheme/lattice_operator.hpp"
#include "scheme/propagate.hpp"
#include "stepper/driver.hpp"
#include "stepper/forced.hpp"

namespace fluidq::detail {

/// Σ |mass| over the atoms, and over the channels of every cell.
double absolute_mass(const Lattice& lattice, const double* vector);

/// A lattice's operator and steppers with all their buffers, for one run after another.
/// A cumulative one serves a single run, since the rational stepper keeps the force in its factors.
class Propagator : private Observer {
 public:
  /// The lattice must outlive it.
  Propagator(const Lattice& lattice, const Propagation& options);

  /// For rising, positive times, writes the solution at times[k] to results[k], which may be the
  /// start itself.
  void run(const double* start, const double* times, Index count, double* const* results);
  Spectrum spectrum() const { return generator_.spectrum(); }
  /// The operations that a series takes for one cell of the first band, in a unit of time.
  double series_cost() const;
  Stats stats() const;
  Effort effort() const { return {stats(), work_, driver_.implicit()}; }

 private:
  void observe(Index output, const double* vector, Span span) override;
  /// The size of the start, to which the tolerance is relative.
  double magnitude(const double* start) const;
  Operator& stepped();

  Propagation options_;
  Tiling tiling_;
  LatticeOperator generator_;
  Columns force_;
  ForcedOperator forced_;
  Columns state_;
  Driver driver_;

  double* const* results_ = nullptr;
  double result_scale_ = 1;
  std::int64_t applications_ = 0;
  double work_ = 0;
};

}  // namespace fluidq::detail
