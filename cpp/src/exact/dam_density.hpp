#pragma once

#include <optional>

#include "exact/dam_modes.hpp"
#include "exact/descent.hpp"
#include "law/continuum.hpp"

namespace fluidq::detail {

/// A sum keeps about 11 digits if its terms' absolute values add up to no more than this times it.
inline constexpr double most_cancellation = 2000;

/// Whether a sum has kept its digits, or is too small to be owed any.
inline bool keeps_digits(double sum, double size) {
  return size <= most_cancellation * sum || size < 1e-285;
}

/// Reads the modes of a dam. A level is given by its height over the bottom and its depth under the
/// top, so that it keeps its digits near either. A reading is empty if too much of it cancels.
class DamDensity {
 public:
  DamDensity(const BirthDeath& chain, Index first_rising, DamModes dam, double capacity);

  /// Levels × phases, or levels × 1 for their sum. Errors are small beside that sum.
  std::optional<Matrix> read(Quantity quantity, const Vector& heights, const Vector& depths,
                             bool by_phase) const;
  /// Levels × 1. Errors are small beside the phase's own values.
  std::optional<Matrix> read_phase(Quantity quantity, const Vector& heights, const Vector& depths,
                                   Index phase) const;
  /// The density at an end by phase, and the sizes of its terms in a second column.
  Matrix at_end(bool top) const;
  const DamModes& modes() const { return dam_; }

 private:
  /// Levels × modes: what each mode of an end contributes for a unit amplitude.
  Matrix weights(bool top, Quantity quantity, const Vector& heights, const Vector& depths) const;

  Index first_rising_;
  DamModes dam_;
  double capacity_;
  /// By mode, the sums of the shapes. The last is over the rising phases alone.
  Vector bottom_sums_;
  Vector top_sums_;
  Vector top_rising_sums_;
  std::optional<Descent> descent_;
};

}  // namespace fluidq::detail
