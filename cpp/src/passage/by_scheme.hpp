#pragma once

#include "passage/problem.hpp"

namespace fluidq::detail {

/// A scheme's own passage law. Each question about times steps from 0.
ArrivalLaw passage_by_scheme(const PassageProblem& problem, const Scheme& scheme, Stepper stepper);

}  // namespace fluidq::detail
