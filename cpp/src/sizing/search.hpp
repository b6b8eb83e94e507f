#pragma once

#include <functional>
#include <optional>

namespace fluidq::detail {

/// Asks where a risk that only falls, or only rises, with a positive value meets a limit.
struct RiskSearch {
  double limit = 0;
  bool rising = false;
  double lowest = 0;
  double highest = 0;
  double guess = 0;
  /// The share of itself to which the value is found.
  double precision = 0;
  /// Each risk is dear, so the search trusts its interpolation and need not close its bracket.
  bool thrifty = false;
  /// d log(risk) / d log(value) near the guess, or 0 if that is not known.
  double slope = 0;
  std::optional<double> risk_at_zero = std::nullopt;
};

struct RiskFound {
  /// With `always` or `never`, the value is the end of the range at which the search stopped.
  enum class Met { just, always, never };

  Met met;
  /// With `just`, a value that was tried and met the limit.
  double value;
  double risk;
  double slope;
  /// The best estimate of where the risk equals the limit, which may be on either side.
  double crossing;
};

RiskFound search_risk(const std::function<double(double)>& risk, const RiskSearch& search);

}  // namespace fluidq::detail
