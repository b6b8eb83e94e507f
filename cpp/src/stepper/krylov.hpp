#pragma once

#include "stepper/arnoldi.hpp"

namespace fluidq::detail {

/// Steps by e^{τB} v ≈ V e^{τH} Vᵀ v, in the Krylov space of B. The error is at most the integral
/// of the residual h_{m+1,m} ‖v_{m+1}‖ |e_mᵀ e^{τH} Vᵀ v|, and a step lasts while that is small.
class KrylovStepper {
 public:
  explicit KrylovStepper(const Operator& op);

  void advance(Journey& journey, double until);

 private:
  /// How long, up to `longest`, the space in hand stays accurate.
  double accurate_for(const Journey& journey, double longest) const;

  Arnoldi arnoldi_;
  double radius_;
  double last_step_;
};

}  // namespace fluidq::detail
