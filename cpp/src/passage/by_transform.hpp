#pragma once

#include "passage/problem.hpp"

namespace fluidq::detail {

/// The queue's own passage law: exact totals and atoms, and the rest by inverting its transform.
ArrivalLaw passage_by_transform(const PassageProblem& problem, double tolerance, double budget);

}  // namespace fluidq::detail
