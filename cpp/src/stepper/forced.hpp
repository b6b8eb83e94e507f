#pragma once

#include "stepper/columns.hpp"

namespace fluidq::detail {

/// The system (u, η)' = (B u + η · force, 0), with η a last entry. From (0, 1) its solution is
/// ∫₀ᵗ e^{sB} force ds, so every stepper can accumulate.
class ForcedOperator final : public Operator {
 public:
  /// The force is one column, on the inner operator's whole span.
  ForcedOperator(Operator& inner, const Columns& force) : inner_(inner), force_(force) {}

  Index size() const override { return inner_.size() + 1; }
  Spectrum spectrum() const override { return inner_.spectrum(); }
  double norm(const double* vector, Span span) const override;
  double apply(const Term& term, bool measure) override;
  double apply_cost() const override;
  SolveCost solve_cost() const override { return inner_.solve_cost(); }
  std::unique_ptr<ShiftedSolver> factor(double gamma) const override;

 private:
  Operator& inner_;
  const Columns& force_;
};

}  // namespace fluidq::detail
