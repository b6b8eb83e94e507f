#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "exact/dam_density.hpp"
#include "fluidq/distribution.hpp"

namespace fluidq::detail {

/// The stationary law of a plain queue whose phases form a birth-death chain along which the rates
/// change sign once, in time and memory of the order of phases². It is solved as a dam whose rates
/// rise with the phase and whose drift is not positive, so the phases or the levels may be flipped.
class BirthDeathLaw {
 public:
  /// Null for any other queue, and if the result fails its checks.
  static std::unique_ptr<const BirthDeathLaw> of(const FluidQueue& queue);

  /// As DamDensity's, at distances from an end that lie within the buffer.
  std::optional<Matrix> read(bool from_top, Quantity quantity, const Vector& distances,
                             bool by_phase) const;
  std::optional<Matrix> read_phase(Quantity quantity, const Vector& levels, Index phase) const;

  const std::vector<Atom>& atoms() const { return atoms_; }
  /// The continuous mass by phase.
  const Vector& mass() const { return mass_; }
  bool has_density() const { return density_.has_value(); }
  /// The capacity, or without one a level where no double could hold the density.
  double top() const;
  /// The distance in which the fastest mode falls by a factor e.
  double finest_width() const;
  /// Levels whose spacing doubles away from each end, as the fast modes die out.
  std::vector<double> graded_levels() const;

 private:
  bool solve(BirthDeath chain);
  /// Sets the masses by phase at the dam's ends and between them. False if they fail a check.
  bool balance_ends(const BirthDeath& chain, const Vector& probabilities, Vector& empty,
                    Vector& full);
  /// The dam's own reading of a question.
  struct Question {
    Quantity quantity;
    Vector heights;
    Vector depths;
  };
  Question oriented(bool from_top, Quantity quantity, const Vector& distances) const;

  double capacity_ = 0;
  bool phases_flipped_ = false;
  bool levels_flipped_ = false;
  std::optional<DamDensity> density_;
  std::vector<Atom> atoms_;
  Vector mass_;
};

}  // namespace fluidq::detail
