#pragma once

#include <vector>

#include "passage/problem.hpp"

namespace fluidq::detail {

/// The edges of cells between a passage's bounds.
///
/// With no ceiling, they end at a level that under 1e-9 of the paths touch on their way to the
/// lower bound, or else millions of free paths up. At a weak drift that is very far, though little
/// happens there. So a count of cells is even up to the start and widens beyond it, and given edges
/// are continued by widening cells.
std::vector<double> passage_edges(const PassageProblem& problem, const Cells& cells);

}  // namespace fluidq::detail
