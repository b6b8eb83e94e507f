#include "buffer/tail_transform.hpp"

#include <cmath>

#include "fluidq/errors.hpp"
#include "numerics/constants.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq::detail {

double moment_from(const TailTransform& transform, int n, double scale) {
  const int power = n - 1;
  const double growth = 1 + 1.0 / n;
  // The sum on the circle of this radius is at most the value on the axis, over the radius's power.
  const auto log_size = [&](double radius) {
    checkpoint();
    const std::optional<double> value = transform.total(-radius);
    return value ? std::log(*value) - power * std::log(radius) : infinity;
  };
  double outer = 1 / scale, bound = log_size(outer);
  for (int halvings = 0; !(bound < infinity) || log_size(outer / 2) < bound; ++halvings) {
    if (halvings > 200) throw ConvergenceError("the tail falls too slowly for its moments.");
    bound = log_size(outer /= 2);
  }
  for (double next = log_size(outer * growth); next < bound; next = log_size(outer * growth)) {
    bound = next;
    outer *= growth;
  }

  // The outer circle bounds the later coefficients, which the rule adds to the one that is sought.
  const double radius = outer / growth;
  const auto half = static_cast<Index>(19 / std::log(growth)) + 1;
  Eigen::VectorXcd points(half);
  const auto angle = [half](Index k) {
    return pi * (static_cast<double>(k) + 0.5) / static_cast<double>(half);
  };
  for (Index k = 0; k < half; ++k) points[k] = -std::polar(radius, angle(k));
  double work = 0, sum = 0;
  const Eigen::VectorXcd values = transform.at(points, work).rowwise().sum();
  for (Index k = 0; k < half; ++k) sum += (values[k] * std::polar(1.0, -power * angle(k))).real();

  long double moment = sum / static_cast<double>(half);
  for (int k = 2; k <= n; ++k) moment *= k / static_cast<long double>(radius);
  if (!(moment < std::numeric_limits<double>::max())) {
    reject("n is ", n, ", but the moment of that order overflows. Use a larger unit.");
  }
  return static_cast<double>(moment);
}

}  // namespace fluidq::detail
