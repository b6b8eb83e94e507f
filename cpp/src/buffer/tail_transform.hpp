#pragma once

#include <optional>

#include "numerics/lanes.hpp"

namespace fluidq::detail {

/// F(s) = ∫ e^{−sy} P(Y > y, column) dy, for a positive Y whose tail falls at least exponentially.
/// The integral converges to the right of some −η < 0.
class TailTransform {
 public:
  virtual ~TailTransform() = default;

  /// One row for each point, all to the right of −η. Adds its operations to `work`.
  virtual Eigen::MatrixXcd at(const Eigen::VectorXcd& points, double& work) const = 0;
  /// The sum of the columns at a real point, or nothing if that is not to the right of −η.
  virtual std::optional<double> total(double s) const = 0;
};

/// E[Yⁿ] for n ≥ 2, which is n! times a Taylor coefficient of F(−r). Cauchy's integral gives that
/// from a circle near the saddle point, where the trapezoidal rule is right to round-off [Bor11].
/// `scale` is of the order of Y.
double moment_from(const TailTransform& transform, int n, double scale);

}  // namespace fluidq::detail
