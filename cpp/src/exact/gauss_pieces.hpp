#pragma once

#include <vector>

#include "law/continuum.hpp"

namespace fluidq::detail {

/// Makes breakpoints of rising levels that enclose a continuum's first column. It drops a far tail,
/// and halves each piece until a 16-point Gauss rule gives the piece's known mass in every phase.
/// That resolves a density which oscillates, as it does when the phases follow a cycle.
std::vector<double> gauss_pieces(const Continuum& law, std::vector<double> levels);

}  // namespace fluidq::detail
