#pragma once

#include <vector>

#include "fluidq/matrix_exponential.hpp"
#include "simulation/random.hpp"

namespace fluidq::detail {

/// Draws how long a clock has left to run, given its age. The cumulative hazard H = −log survival
/// rises by a standard exponential in that time; it is tabulated to 1e-6 (1 + H).
class ResidualTimes {
 public:
  explicit ResidualTimes(const MatrixExponential& clock);
  double draw(double age, Random& random) const;

 private:
  /// From 0 to a CME's period, after which H repeats; or to an age that no path reaches.
  std::vector<double> ages_;
  std::vector<double> hazards_;
};

}  // namespace fluidq::detail
