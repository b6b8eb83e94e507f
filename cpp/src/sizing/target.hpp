#pragma once

#include <string>

#include "fluidq/sizing.hpp"

namespace fluidq::detail {

/// The end at which a risk arises.
inline Side side_of(Risk risk) {
  return risk == Risk::loss || risk == Risk::full ? Side::upper : Side::lower;
}
inline bool is_ratio(Risk risk) { return risk == Risk::loss || risk == Risk::unserved; }
inline bool is_factor(Vary vary) { return vary == Vary::inflow || vary == Vary::outflow; }

/// Whether the risk rises with the value.
bool rises_with(Risk risk, Vary vary);

/// The argument's name.
const char* name_of(Risk risk);
/// As "factor on the inflow".
const char* name_of(Vary vary);

/// Throws std::invalid_argument unless the question makes sense for a model of this capacity.
void require_question(const Target& target, const SizeOptions& options, double capacity);

/// The start's level where the value and the capacity are these.
double start_level(const Target& target, Vary vary, double value, double capacity);

}  // namespace fluidq::detail
