#pragma once

#include <vector>

#include "fluidq/types.hpp"

namespace fluidq::detail {

/// e^{θZ} for θ in [0, 1] and Z = ratio · (I − H⁻¹), where H is the projection of (I − γB)⁻¹ and
/// ratio is the step over γ.
///
/// H may be singular, since the stiffest modes map to 0, so it is never inverted. With n = 2^18 and
/// W = I − (I − Z/n)⁻¹, which is bounded, Laguerre's generating function gives one short step as
///   e^{θZ/n} = (I − W) Σ L_k(θ) W^k,
/// and squarings give the rest.
class RationalFlow {
 public:
  RationalFlow(const Matrix& projection, double ratio);

  /// Not finite if the projection has a spurious unstable mode.
  Vector at(double theta, Vector start) const;
  /// Of the constructor, in floating-point operations.
  static double cost(Index dimension);

 private:
  Matrix w_;
  /// e^{2^j Z/n} − I, which keeps the digits of the slow modes.
  std::vector<Matrix> doublings_;
};

}  // namespace fluidq::detail
