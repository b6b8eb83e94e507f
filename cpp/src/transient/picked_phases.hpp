#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "law/continuum.hpp"

namespace fluidq::detail {

/// A multiple of another continuum, with its phases numbered anew. It may leave some out, and may
/// have more that hold no mass.
class PickedPhases final : public Continuum {
 public:
  static constexpr const char* tag = "picked phases";
  static constexpr Index absent = -1;
  using Loader = std::function<std::shared_ptr<const Continuum>(Reader&, Index phases)>;

  /// `sources` gives for each phase one of the `inner_phases`, no two the same, or else `absent`.
  PickedPhases(std::shared_ptr<const Continuum> inner, Index inner_phases,
               std::vector<Index> sources, double scale = 1);
  static std::shared_ptr<const Continuum> load(Reader& reader, Index phases,
                                               const Loader& load_inner);

  Matrix evaluate(Quantity quantity, const Vector& levels, const std::vector<Index>& columns,
                  std::optional<Index> phase) const override;
  Matrix by_phase(Quantity quantity, const Vector& levels, Index column) const override;
  std::vector<double> breakpoints(Index column) const override {
    return inner_->breakpoints(column);
  }
  Vector moments(int n, const Vector& centres, const std::vector<Index>& columns) const override;
  Index columns() const override { return inner_->columns(); }
  std::shared_ptr<const Continuum> with_columns(const std::vector<Index>& kept) const override;
  void save(Writer& writer) const override;

 private:
  std::shared_ptr<const Continuum> inner_;
  Index inner_phases_;
  std::vector<Index> sources_;
  double scale_;
  /// No phase is left out, so the totals are the inner ones.
  bool whole_;
};

}  // namespace fluidq::detail
