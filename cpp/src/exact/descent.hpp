#pragma once

#include <optional>
#include <vector>

#include "exact/dam_modes.hpp"
#include "support/lazy.hpp"

namespace fluidq::detail {

/// What the top's modes add up to in the phases that do not rise, found without adding them.
///
/// Where overload is rare, a level that leaves the top is carried far along the chain, to phases
/// that are likelier by some factor. The modes then cancel by the root of that factor. Their
/// Laplace transform in the depth is a tridiagonal solve, and is inverted on a parabola that is
/// flattened until nothing cancels.
class Descent {
 public:
  Descent(const BirthDeath& chain, Index first_rising, const DamModes& dam, double capacity);

  /// The density at each depth under the top, or else the mass over that depth. It has a column
  /// for each phase, or one for their sum. Empty if no parabola will do.
  std::optional<Matrix> read(bool density, const Vector& depths, bool by_phase) const;

 private:
  /// A trapezoidal rule for the depths from some d to 4d.
  struct Contour {
    Eigen::VectorXcd nodes;
    /// A column for each phase: the imaginary parts of the weighted transforms, then the real.
    Matrix terms;
    Matrix sums;
  };

  Eigen::VectorXcd transform(std::complex<double> s) const;
  std::optional<Contour> contour(double depth, double bend) const;
  std::optional<Contour> best_contour(double depth) const;

  BirthDeath falling_;
  /// The fluid that leaves the top in a unit of time, which is the unit of the rest.
  double flux_ = 0;
  /// Phases × the last few modes, at the top. A rate near 0 makes a mode that is a thin, dense
  /// layer, and the rounding errors of its transform would swamp the density under it. So the
  /// fastest modes are added as they are, unless they are large enough to cancel.
  Matrix fast_;
  Vector fast_decays_;
  /// The other modes' flux at the top, by phase.
  Vector leaving_;
  /// The rate at which rises end, by mode.
  Vector endings_;
  Vector decays_;
  /// Nothing changes within this depth.
  double shallowest_;
  std::vector<Lazy<std::optional<Contour>>> contours_;
};

}  // namespace fluidq::detail
