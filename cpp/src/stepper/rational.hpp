#pragma once

#include <memory>
#include <optional>

#include "stepper/arnoldi.hpp"
#include "stepper/rational_flow.hpp"

namespace fluidq::detail {

/// Steps in the Krylov space of (I − γB)⁻¹, with γ a fraction of the step. The space needs only the
/// modes that outlive the step, so neither a long time nor a stiff B adds to the cost.
/// A step is accepted when two dimensions agree.
class RationalStepper {
 public:
  explicit RationalStepper(const Operator& op);

  /// Where the next step would end.
  double proposal(const Journey& journey, double until) const;
  /// False, with the journey where it was, if the space grew to its limit first.
  bool try_step(Journey& journey, double end);
  /// Forgets the failures, once another stepper has moved the journey on.
  void reset() {
    longest_ = infinity;
    settled_ = false;
  }
  void advance(Journey& journey, double until);
  /// Of a typical step, in floating-point operations.
  double step_cost() const;

 private:
  std::optional<RationalFlow> converge(Journey& journey, double end);

  bool may_cycle() const { return cost_.cycle_frequency > 0 && !settled_; }

  SolveCost cost_;
  bool settled_ = false;
  Index size_;
  std::optional<Arnoldi> arnoldi_;
  std::unique_ptr<ShiftedSolver> solver_;
  double gamma_ = 0;
  double longest_ = infinity;
  Index last_dimension_ = 0;
};

}  // namespace fluidq::detail
