#pragma once

#include "sizing/subject.hpp"

namespace fluidq::detail {

struct SolvedRisk {
  double risk;
  /// As a share of the target's limit, or of the risk if that is larger.
  double error = 0;
};

/// The risk at one value. Where it is near the target's limit, it is right to about the tolerance
/// as a share of itself.
SolvedRisk risk_at(const Subject& subject, const Target& target, Vary vary, double value,
                   double tolerance);

/// The same at several, for a plot.
Vector risks_at(const Subject& subject, const Target& target, const SizeOptions& options,
                const Vector& values);

}  // namespace fluidq::detail
