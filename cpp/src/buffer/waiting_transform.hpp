#pragma once

#include <vector>

#include "buffer/backlog.hpp"
#include "buffer/tail_transform.hpp"
#include "exact/layer_equation.hpp"

// The time that fluid waits in an unbounded buffer, by the phase in which it passes.
//
// Fluid that arrives in phase i finds the level x ahead of it with the density (g e^{Kx} B)ᵢ, where
// B = A diag(inflow). That backlog then drains as a queue of its own, into which only the higher
// classes flow. A clock runs at a speed W in each phase, and the wait is discounted at a rate s of
// that clock. With W = 1, the discounted wait is the transform of the delay's tail. With the
// class's own inflow for W, it is that of the tail of the class's level, jointly with the phase:
// the level exceeds y just when fluid is still waiting that arrived y ago by that clock.
//
// Let Ψ and U be the drain's return matrix and the generator of its descent, both discounted. The
// distance that the backlog's minimum falls in each phase is g (−K)⁻¹ X, where
//   X = ∫ e^{Kx} B e^{Ux} dx   solves   K X + X U = −B.
// Smith's doubling [Smi68] sums that as X = Σ K̃ⁿ X₀ Ũⁿ, for the Cayley transforms
// K̃ = (γ + K)(γ − K)⁻¹ and Ũ. The excursions above the minimum add the rest of the time.

namespace fluidq::detail {

class WaitingTransform final : public TailTransform {
 public:
  /// The backlog must rise. `drain` is unbounded, and has the generator of the backlog's queue.
  /// There is a column for each phase, or with `summed` one for all.
  WaitingTransform(const Backlog& backlog, const FluidQueue& drain, const Vector& inflow,
                   const Vector& clock, bool summed);

  Eigen::MatrixXcd at(const Eigen::VectorXcd& points, double& work) const override;
  std::optional<double> total(double s) const override;
  /// One row, for s ≥ 0.
  Vector real_at(double s) const;
  /// A bound on the rates at which the wait's law changes, by its clock.
  double pace() const { return pace_; }

 private:
  /// One row over the slots. Empty if a sum diverges.
  std::optional<LaneMatrix> solve(const LaneView& killing, double largest) const;
  /// X, for these B and U.
  std::optional<LaneMatrix> sylvester(const LaneView& starts, const LaneView& descent) const;
  void find_powers(const Matrix& decay);

  Place place_;
  /// Slots × columns.
  Matrix columns_;
  /// B by slot, and g (−K)⁻¹.
  Matrix arrivals_;
  Matrix rise_;
  double pace_ = 0;

  /// γ, and 2γ (γ − K)⁻¹.
  double shift_ = 0;
  Matrix resolvent_;
  /// K̃, K̃², K̃⁴, … Once one has fallen far, each is divided by a factor, which Ũ's power takes on.
  struct Power {
    Matrix matrix;
    std::optional<double> factor = std::nullopt;
  };
  std::vector<Power> powers_;
};

}  // namespace fluidq::detail
