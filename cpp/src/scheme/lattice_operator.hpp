#pragma once

#include <vector>

#include "scheme/tiling.hpp"
#include "stepper/columns.hpp"

namespace fluidq::detail {

/// B, matrix-free, on tiled vectors. The norm is the sum of absolute values going forward, which
/// bounds the error of a probability, and the largest going backward.
class LatticeOperator final : public Operator {
 public:
  /// The tiling must outlive it.
  LatticeOperator(const Tiling& tiling, int threads);

  Index size() const override { return tiling_.size; }
  Spectrum spectrum() const override { return spectrum_; }
  double norm(const double* vector, Span span) const override;
  double apply(const Term& term, bool measure) override { return apply_in_turn(&term, 1, measure); }
  double apply_in_turn(const Term* terms, Index count, bool measure) override;
  double apply_cost() const override { return cost_; }
  Span focus(const double* vector, Span support, double duration, double negligible) override;
  bool escaped(const double* vector, double negligible) override;
  SolveCost solve_cost() const override;
  std::unique_ptr<ShiftedSolver> factor(double gamma) const override;

 private:
  void set_focus(Index first_tile, Index last_tile);
  void apply_wave(const Term* terms, Index count, bool measure);
  void apply_tiles(const Term& term, Index first, Index last, bool measure, int part);
  void apply_atoms(const Term& term, const TiledJunction& junction, double* sums) const;
  double cell_norm(const double* vector, Index cell) const;
  Index first_cell_of(Index tile) const;

  const Tiling& tiling_;
  int threads_;
  Spectrum spectrum_;
  /// The fastest that anything spreads, downward and upward.
  double speeds_[2] = {0, 0};
  Index extra_margin_ = 0;

  Index first_tile_ = 0;
  Index last_tile_ = 0;
  Index first_junction_ = 0;
  Index last_junction_ = 0;
  double cost_ = 0;
  int parts_ = 1;
  /// The terms that share one pass over the tiles, and the tiles by which that pass advances.
  Index wave_depth_ = 1;
  Index wave_stride_ = 1;

  Columns scratch_;

  std::vector<kernel::Norms> norms_;
};

}  // namespace fluidq::detail
