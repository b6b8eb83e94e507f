#pragma once

#include <optional>

#include "numerics/birth_death.hpp"

namespace fluidq::detail {

/// Terms of a density that decay away from one end of the buffer.
struct EndModes {
  Vector decays;
  /// Phases × modes. The absolute values in a column sum to 1.
  Matrix shapes;
  /// At that end.
  Vector amplitudes;
  /// The amplitudes as they would be if nothing had cancelled in them.
  Vector sizes;
  /// For each shape: the fluid that rises in a unit of time, and the rate at which rises end.
  Vector fluxes;
  Vector endings;
};

/// The stationary density of a birth-death queue whose rates change sign once.
///
/// Every rise begins in one phase, and so does every fall. Their amounts are therefore independent
/// mixtures of exponentials, and the queue is a dam with a rational Wiener-Hopf factorisation. The
/// factors give what each end reflects of a mode as a Cauchy matrix.
struct DamModes {
  EndModes bottom;
  /// Empty if there is no ceiling.
  EndModes top;
};

/// The phases from `first_rising` on must have no negative rate, the others no positive one, and
/// the drift must not be positive. Empty if the modes are beyond double precision.
std::optional<DamModes> dam_modes(const BirthDeath& chain, const Vector& root_probabilities,
                                  Index first_rising, double capacity);

/// ∫ e^{−decay x} from 0 to the width, which may be infinite.
double decayed_width(double decay, double width);

}  // namespace fluidq::detail
