#pragma once

#include "passage/problem.hpp"

namespace fluidq::detail {

/// The queue's own passage law: exact totals and atoms, and a table of the rest.
ArrivalLaw passage_by_tolerance(const PassageProblem& problem, double tolerance, double budget);

}  // namespace fluidq::detail
