#include "scheme/propagator.hpp"

#include <algorithm>
#include <cmath>

#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// The most times that the fastest rate may fit into a time. The shift of the rational stepper
/// would underflow soon after.
constexpr double most_ticks = 1e280;

}  // namespace

double absolute_mass(const Lattice& lattice, const double* vector) {
  const Element& element = *lattice.element;
  double mass = 0;
  for (const Junction& junction : lattice.junctions) {
    mass += kernel::kernels().norms(junction.atoms(), vector + junction.offset).sum;
  }
  for (const Band& band : lattice.bands) {
    const Eigen::Map<const Matrix> states(vector + band.offset, element.order,
                                          band.cells * band.width());
    for (Index k = 0; k < states.cols(); ++k) mass += std::abs(states.col(k).dot(element.mass));
  }
  return mass;
}

Propagator::Propagator(const Lattice& lattice, const Propagation& options)
    : options_(options),
      tiling_(lattice, options.direction),
      generator_(tiling_, thread_count()),
      force_(tiling_.size, options.cumulative ? 1 : 0),
      forced_(generator_, force_),
      state_(stepped().size(), 1),
      driver_(stepped(), options.stepper) {
  if (!std::isfinite(generator_.spectrum().radius())) {
    reject("rates over the width of the cells overflows. Change the unit of level or of time.");
  }
}

Operator& Propagator::stepped() {
  return options_.cumulative ? static_cast<Operator&>(forced_) : generator_;
}

double Propagator::magnitude(const double* start) const {
  const Lattice& lattice = tiling_.lattice;
  const kernel::Norms norms = kernel::kernels().norms(lattice.size, start);
  if (options_.direction == Direction::backward) return norms.max;
  // A state's coefficients can be far larger than the probability that they stand for.
  return std::clamp(absolute_mass(lattice, start), 1e-4 * norms.sum, norms.sum);
}

void Propagator::run(const double* start, const double* times, Index count,
                     double* const* results) {
  if (count == 0) return;
  if (const double longest = most_ticks / generator_.spectrum().radius();
      times[count - 1] > longest) {
    reject("times holds ", times[count - 1], ", but on these cells the limit is ", longest,
           ". For the long run, ask stationary.");
  }
  const double size = magnitude(start);
  // Scaling by a power of two is exact, and keeps the steppers clear of underflow and overflow.
  const bool extreme = size > 0 && (size < 1e-30 || size > 1e30 || options_.cumulative);
  result_scale_ = extreme ? std::ldexp(1.0, std::max(std::ilogb(size), -1000)) : 1;
  const double tolerance = options_.tolerance * (size > 0 ? size / result_scale_ : 1);
  state_.move_span({});
  if (options_.cumulative) {
    const double horizon = times[count - 1];
    force_.move_span({});
    force_.move_span({0, tiling_.size});
    tiling_.pack(start, force_[0]);
    force_.view(0) /= result_scale_ *= horizon;
    state_.move_span({0, forced_.size()});
    state_[0][tiling_.size] = 1;
  } else {
    state_.move_span(tiling_.pack(start, state_[0]));
    if (extreme) state_.view(0) /= result_scale_;
  }
  results_ = results;
  Integration integration{stepped(), state_, times, count, *this, tolerance, options_.budget};
  driver_.integrate(integration);
  applications_ += integration.applications;
  work_ += integration.work;
}

void Propagator::observe(Index output, const double* vector, Span span) {
  tiling_.unpack(vector, span, results_[output]);
  if (result_scale_ != 1)
    Eigen::Map<Vector>(results_[output], tiling_.lattice.size) *= result_scale_;
}

double Propagator::series_cost() const {
  // Chebyshev's series takes about this many products for each unit of radius × time.
  constexpr double products = 1.7;
  return products * spectrum().radius() * tiling_.bands.front().tile_cost /
         static_cast<double>(tiling_.lanes);
}

Stats Propagator::stats() const {
  return {driver_.name(), applications_, tiling_.lattice.size, kernel::kernels().name};
}

}  // namespace fluidq::detail
