#pragma once

#include "fluidq/queue.hpp"

namespace fluidq::detail {

/// Throws std::invalid_argument, with the fault and the way out, unless there is exactly one law.
Vector long_run_phases(const SparseMatrix& generator, const std::vector<std::string>& names,
                       const std::string& fault, const char* way_out);

/// The long-run law of the phases under the generator that applies at a level. Throws
/// std::invalid_argument unless there is exactly one.
Vector long_run_phases(const FluidQueue& queue, double level);

}  // namespace fluidq::detail
