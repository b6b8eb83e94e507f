// Finds (ω, m) for each order of concentrated matrix exponential, and prints the library's table:
//   cmake --build BUILD --target search_cme && BUILD/search_cme > cpp/src/clock/cme_table.inc
// An argument stops it at that order.
//
// The search runs in the period 2π/ω and the gap n (1 − m/period), which is about the number of
// zeros of q between the peak and the period's end. Each whole number of them has its own local
// minimum, and the best number grows with the order. So two neighbouring minima are followed from
// each order to the next by Newton's method.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "clock/toeplitz_pencil.hpp"
#include "fluidq/limits.hpp"

namespace {

using fluidq::detail::cme_moment;
using fluidq::detail::CmeShape;
using fluidq::detail::Wide;
using Pair = std::array<double, 2>;

constexpr double two_pi = 6.283185307179586;

struct Trial {
  /// The period and the gap.
  Pair at;
  /// SCV / (1 + SCV), at a minimum.
  double value = 0;
  Pair gradient = {};
};

CmeShape shape_of(int degree, const Pair& at) {
  return {two_pi / at[0], at[0] * (1 - at[1] / degree)};
}

/// An eigenvalue's derivative needs no derivative of its eigenvector.
Trial evaluate(int degree, const Pair& at) {
  const CmeShape shape = shape_of(degree, at);
  const auto coefficients = fluidq::detail::most_concentrated(degree, shape);
  const auto moment = [&](int power) { return cme_moment(coefficients, shape.omega, power); };
  const auto slope = [&](int power) { return cme_moment(coefficients, shape.omega, power, true); };
  const Wide m = shape.centre;
  const Wide value = moment(2) / (m * m) - 2 * moment(1) / m + 1;
  const Wide by_omega = slope(2) / (m * m) - 2 * slope(1) / m + (1 - value) * slope(0);
  const Wide by_centre = 2 * (moment(1) - moment(2) / m) / (m * m);
  return {at,
          static_cast<double>(value),
          {static_cast<double>((by_centre * m - by_omega * shape.omega) / at[0]),
           static_cast<double>(-by_centre * at[0] / degree)}};
}

/// Newton's step, with the curvature raised until it is positive.
Pair newton_step(int degree, const Trial& here) {
  constexpr double h = 1e-3;
  const Pair& g = here.gradient;
  const Pair along_period = evaluate(degree, {here.at[0] + h, here.at[1]}).gradient;
  const Pair along_gap = evaluate(degree, {here.at[0], here.at[1] + h}).gradient;
  double a = (along_period[0] - g[0]) / h;
  double c = (along_gap[1] - g[1]) / h;
  const double b = (along_period[1] - g[1] + along_gap[0] - g[0]) / (2 * h);
  const double least = (a + c) / 2 - std::hypot((a - c) / 2, b);
  a -= 2 * std::min(least, 0.0);
  c -= 2 * std::min(least, 0.0);
  const double determinant = a * c - b * b;
  return {(b * g[1] - c * g[0]) / determinant, (b * g[0] - a * g[1]) / determinant};
}

Trial minimize(int degree, const Pair& start) {
  // Round-off grows with the order, and so does the step that can be told from it.
  const double close_enough = degree < 100 ? 1e-5 : 1e-2;
  Trial here = evaluate(degree, start);
  for (int iteration = 0; iteration < 50; ++iteration) {
    const Pair step = newton_step(degree, here);
    const double length = std::hypot(step[0], step[1]);
    for (double scale = std::min(1.0, 0.2 / length);; scale /= 2) {
      const Trial next =
          evaluate(degree, {here.at[0] + scale * step[0], here.at[1] + scale * step[1]});
      if (scale * length < close_enough) return next;
      if (next.value < here.value) {
        here = next;
        break;
      }
    }
  }
  return here;
}

}  // namespace

int main(int argc, char** argv) {
  const long last_order =
      argc > 1 ? std::strtol(argv[1], nullptr, 10) : fluidq::limits::clock_order;
  std::printf("// Written by cpp/tools/search_cme.cpp: {ω, m} for each odd order from 3.\n");
  Trial best{{6.0, 0.55}};
  Trial rival = best;
  for (int degree = 1; 2 * degree + 1 <= last_order; ++degree) {
    best = minimize(degree, best.at);
    if (degree >= 3) {
      if (rival.at[1] < best.at[1] + 0.3) rival.at = {best.at[0], best.at[1] + 1};
      rival = minimize(degree, rival.at);
      if (rival.value < best.value) std::swap(best, rival);
    }
    const CmeShape shape = shape_of(degree, best.at);
    std::printf("{%.12f, %.10f},  // %d: SCV %.6e\n", shape.omega, shape.centre, 2 * degree + 1,
                best.value / (1 - best.value));
  }
}
