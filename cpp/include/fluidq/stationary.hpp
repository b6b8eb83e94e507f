#pragma once

#include <optional>

#include "fluidq/distribution.hpp"

namespace fluidq {

/// The long-run law: the queue's own, exact but for rounding, or else that of the scheme.
/// Throws std::invalid_argument if the queue is unstable or has several closed classes.
Distribution stationary(const FluidQueue& queue, const std::optional<Scheme>& scheme = std::nullopt,
                        const Control& control = {});

/// Ψ: from a rising phase, the probability that the level first comes back to where it began in
/// each falling phase, were there no ceiling. Rows and columns keep the order of the phases.
/// The queue must have one layer.
Matrix return_matrix(const FluidQueue& queue, const Control& control = {});

}  // namespace fluidq
