// With P_k the Legendre polynomials on the unit cell, a_k = ∫ density · P_k and the density is
// Σ (2k + 1) a_k P_k. Integration by parts, with the upwind value on each edge, gives
//   a_k' = ∫ density · P_k' − density(1) + (−1)^k inflow.

#include <array>
#include <cmath>
#include <utility>

#include "fluidq/limits.hpp"
#include "scheme/element.hpp"
#include "support/lazy.hpp"
#include "support/require.hpp"

namespace fluidq::detail {
namespace {

struct Extent {
  double order;
  double frequency;
  double decay;
};

/// Computed eigenvalues, rounded up. They are nearly powers of the order, and convex in logarithms,
/// so interpolation errs on the high side.
constexpr std::array<Extent, 12> extents{{{1, 1, 2},
                                          {2, 3.91, 6},
                                          {3, 7.52, 11.85},
                                          {4, 11.85, 19.2},
                                          {6, 22.6, 37.9},
                                          {8, 36.1, 61.5},
                                          {12, 70.4, 122.7},
                                          {16, 114, 201.1},
                                          {24, 227, 406.1},
                                          {32, 373, 671.6},
                                          {48, 755, 1373},
                                          {64, 1252, 2289}}};
static_assert(extents.back().order >= limits::dg_order);

class LegendreElement final : public Element {
 public:
  explicit LegendreElement(Index size) {
    order = size;
    flow.resize(order, order);
    entry.resize(order);
    exit.resize(order);
    for (Index j = 0; j < order; ++j) {
      entry[j] = j % 2 == 0 ? 1 : -1;
      exit[j] = static_cast<double>(2 * j + 1);
      for (Index k = 0; k < order; ++k) flow(j, k) = j < k && (k - j) % 2 == 1 ? exit[j] : -exit[j];
    }
    mass = Vector::Unit(order, 0);
    turn = entry.asDiagonal();

    turn_shape = Turn::signs;
    pieces = order <= 16 ? 1 : order * order / 128 + 1;

    const auto degrees = static_cast<double>(order);
    std::size_t above = 1;
    while (extents[above].order < degrees) ++above;
    const Extent& low = extents[above - 1];
    const Extent& high = extents[above];
    const double share = std::log(degrees / low.order) / std::log(high.order / low.order);
    frequency = low.frequency * std::pow(high.frequency / low.frequency, share);
    decay = low.decay * std::pow(high.decay / low.decay, share);
  }

  void state_at(double x, double* row) const override {
    each_polynomial(
        x, [row](Index k, double /*lower*/, double value, double /*higher*/) { row[k] = value; });
  }

  void read_at(Reading reading, double x, double* column) const override {
    each_polynomial(x, [&](Index k, double lower, double value, double higher) {
      if (reading == Reading::density) {
        column[k] = exit[k] * value;
      } else {
        column[k] = (reading == Reading::before ? higher - lower : lower - higher) / 2;
      }
    });
    if (reading != Reading::density) column[0] = reading == Reading::before ? x : 1 - x;
  }

 private:
  /// Visits k with P_{k−1}, P_k and P_{k+1} at x.
  template <class Visit>
  void each_polynomial(double x, const Visit& visit) const {
    double lower = 0;
    double value = 1;
    for (Index k = 0; k < order; ++k) {
      const auto degree = static_cast<double>(k);
      const double higher = (exit[k] * (2 * x - 1) * value - degree * lower) / (degree + 1);
      visit(k, lower, value, higher);
      lower = std::exchange(value, higher);
    }
  }
};

}  // namespace

std::shared_ptr<const Element> legendre_element(int order) {
  if (order < 1 || order > limits::dg_order) {
    reject("order is ", order, ", but DG's must be from 1 to ", limits::dg_order, ".");
  }
  static const std::array<Lazy<std::shared_ptr<const Element>>, limits::dg_order + 1> elements;
  return elements[order].get([order] { return std::make_shared<const LegendreElement>(order); });
}

}  // namespace fluidq::detail
