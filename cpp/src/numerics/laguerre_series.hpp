#pragma once

#include "numerics/lanes.hpp"

// Smooth functions of time from their Laplace transforms, by Weeks' method [Wee66]:
//   y(t) = e^{σt} Σ aₙ e^{−bt} Lₙ(2bt),   where   Σ aₙ wⁿ = (s − σ + b) Y(s),
// and w = (s − σ − b) / (s − σ + b) takes the line Re s = σ to the unit circle. So the coefficients
// are a Fourier transform of values on that line. They fall geometrically, and one series then
// serves all times from 0 on. What changes much faster than b leaves coefficients that fall slowly
// but smoothly. A filter on the last terms confines their effect to the earliest times.

namespace fluidq::detail {

class LaguerreSeries {
 public:
  /// σ, b, and the limit of each function at time 0. The transform adds each coefficient to an
  /// earlier one, which scales a slow mode by a factor that no filter reveals. So the first series
  /// is long enough to keep that to `aliasing`, for singularities that lie `clearance` left of σ.
  LaguerreSeries(double line, double pace, const Vector& initial, double clearance,
                 double aliasing);

  Index terms() const { return coefficients_.rows(); }
  /// The points that double the terms. `refine` takes a row of transforms for each.
  Eigen::VectorXcd next_points() const;
  void refine(const Eigen::MatrixXcd& transforms);

  /// Times × functions, or their derivatives. With `summed` there is one column, for their sum.
  Matrix at(const Vector& times, bool derivative, bool summed) const;
  /// At each time, an estimate of the summed errors of the functions, and the part of that which
  /// is due to rounding.
  Vector errors(const Vector& times) const;
  double rounding(double time) const;
  /// The same for all times up to this one.
  double uniform_error(double time) const;

 private:
  /// Times × terms.
  Matrix basis(const Vector& times) const;

  double line_;
  double pace_;
  Index first_samples_;
  /// Σ aₙ wⁿ on the upper half of the circle, from w = 1 to w = −1.
  Eigen::MatrixXcd samples_;
  /// Filtered, and the change from a filter that begins and ends sooner, or else a share of the
  /// last terms.
  Matrix coefficients_;
  Matrix changes_;
};

}  // namespace fluidq::detail
