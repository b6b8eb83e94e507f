#pragma once

#include <memory>
#include <vector>

#include "exact/birth_death_law.hpp"
#include "exact/layer_density.hpp"
#include "fluidq/distribution.hpp"
#include "law/continuum.hpp"
#include "law/support.hpp"
#include "support/lazy.hpp"

namespace fluidq::detail {

/// The exact stationary law of a queue. As a continuum it has one column. It is found from the
/// modes of a birth-death chain where those serve, and otherwise by doubling.
class StationaryLaw final : public Continuum {
 public:
  static constexpr const char* tag = "stationary";

  /// Throws std::invalid_argument unless there is exactly one such law.
  explicit StationaryLaw(FluidQueue queue) : StationaryLaw(std::move(queue), true) {}
  /// Only the queue is saved: the densities are far larger, and quick to build again.
  static std::shared_ptr<const Continuum> load(Reader& reader);

  Matrix evaluate(Quantity quantity, const Vector& levels, const std::vector<Index>& columns,
                  std::optional<Index> phase) const override;
  Matrix by_phase(Quantity quantity, const Vector& levels, Index column) const override;
  std::vector<double> breakpoints(Index column) const override;
  bool has_far_tail() const override { return has_density(); }
  FarTail far_tail() const override;
  Vector moments(int n, const Vector& centres, const std::vector<Index>& columns) const override;
  void save(Writer& writer) const override;

  const std::vector<Atom>& atoms() const { return atoms_; }
  const char* method() const { return modes_ ? "modes" : "doubling"; }
  bool has_density() const { return modes_ ? modes_->has_density() : !layers_.empty(); }
  /// The levels that have a density, if any do.
  LevelRange range() const {
    if (modes_) return {0, modes_->top()};
    return {layers_.front().density.bottom(), layers_.back().density.top()};
  }

 private:
  /// A layer that holds mass.
  struct OccupiedLayer {
    LayerDensity density;
    Flux entering;
    /// By phase: the continuous mass of the layers under it, and of those over it.
    Vector under;
    Vector over;
  };

  /// A Gauss rule for half of a layer, whose points are measured from the nearer edge.
  struct HalfLayer {
    double edge;
    Vector offsets;
    Vector masses;
  };

  StationaryLaw(FluidQueue queue, bool tries_modes);
  /// The same law by doubling, for a reading in which the modes cancel.
  const StationaryLaw& doubled() const;
  /// Levels × phases, or levels × 1 for one phase or for the sum over all.
  Matrix read_modes(Quantity quantity, const Vector& levels, bool all,
                    std::optional<Index> phase) const;
  Matrix read_layers(Quantity quantity, const Vector& levels) const;
  /// Adds the rule for half of a layer, unless it has no mass. `read` takes distances from the
  /// edge.
  void add_half(std::vector<HalfLayer>& halves, const LawReading& read, double edge, double middle,
                double finest, bool top) const;
  /// Breakpoints from a level up, short of a tail with this share of the mass above it.
  std::vector<double> pieces_from(double bottom, double share) const;
  std::vector<HalfLayer> half_layers() const;
  /// False if the layers must be made thinner first.
  bool solve(const Region& region);
  void normalize();

  FluidQueue queue_;
  /// If it is set, there are no layers.
  std::unique_ptr<const BirthDeathLaw> modes_;
  Lazy<std::unique_ptr<const StationaryLaw>> doubled_;
  std::vector<OccupiedLayer> layers_;
  std::vector<Atom> atoms_;
  /// The continuous mass by phase.
  Vector mass_;
  /// Found on first use, since with many phases they cost more than the solve.
  Lazy<std::vector<double>> breakpoints_;
  Lazy<std::vector<double>> far_levels_;
  Lazy<std::vector<HalfLayer>> halves_;
};

/// The level above which an infinite queue spends a negligible part of its time.
double stationary_ceiling(const FluidQueue& queue);

}  // namespace fluidq::detail
