#include "stepper/driver.hpp"

#include <algorithm>
#include <cmath>

#include "support/require.hpp"

namespace fluidq::detail {
namespace {

/// Under this many products a series is too cheap for its rival to be worth pricing.
constexpr double few_products = 600;
constexpr double most_products = 1e10;

void require_feasible(const Journey& journey, double until) {
  const double products = 2 * journey.op.spectrum().radius() * (until - journey.now);
  if (products <= most_products) return;
  if (journey.budget < infinity) throw OverBudget();
  reject("times holds ", until, ", which would take about ", std::round(products),
         " products with the generator, but the limit is ", most_products,
         R"(. Use stepper "auto" or "rational", or fewer cells or a lower order.)");
}

}  // namespace

Driver::Driver(const Operator& op, Stepper choice)
    : choice_(choice), motionless_(op.spectrum().radius() == 0) {
  if (motionless_) return;
  if (choice == Stepper::krylov) {
    krylov_.emplace(op);
  } else if (choice == Stepper::rational) {
    rational_.emplace(op);
  } else if (choice == Stepper::uniformization) {
    series_.emplace(op, uniformization_disc(op.spectrum()));
  } else {
    series_.emplace(op, chebyshev_ellipse(op.spectrum()));
  }
}

const char* Driver::name() const {
  if (choice_ == Stepper::uniformization) return "uniformization";
  if (choice_ == Stepper::krylov) return "krylov";
  return choice_ == Stepper::rational || rational_time_ > total_time_ / 2 ? "rational"
                                                                          : "chebyshev";
}

void Driver::run(Journey& journey) {
  if (journey.finished()) return;
  const double horizon = journey.horizon();
  total_time_ += horizon;
  if (motionless_) {
    while (!journey.finished()) journey.arrive(journey.times[journey.next]);
  } else if (choice_ == Stepper::rational) {
    rational_->advance(journey, horizon);
  } else if (choice_ == Stepper::automatic && series_->products(horizon) > few_products) {
    run_cheapest(journey);
  } else {
    require_feasible(journey, horizon);
    krylov_ ? krylov_->advance(journey, horizon) : series_->advance(journey, horizon);
  }
}

double Driver::series_cost(Journey& journey, double until) const {
  const double duration = until - journey.now;
  journey.op.focus(journey.state[0], journey.state.span(), duration / 2,
                   journey.negligible(duration));
  return series_->products(duration) * journey.op.apply_cost();
}

// The series has a known price. A rational step has a fixed one, but may fail while the solution
// is rough; each failure multiplies what the series spends before the next try, which bounds the
// waste.
void Driver::run_cheapest(Journey& journey) {
  if (!rational_) rational_.emplace(journey.op);
  rational_->reset();
  const double horizon = journey.horizon();
  const double attempt = rational_->step_cost();
  const auto by_series = [&](double until) {
    require_feasible(journey, until);
    series_->advance(journey, until);
    rational_->reset();
  };
  for (double patience = 1; !journey.finished();) {
    const double now = journey.now;
    const double all = series_cost(journey, horizon);
    if (!(all > patience * attempt)) return by_series(horizon);
    const double end = rational_->proposal(journey, horizon);
    // A step that stops short of the horizon is likely to be a hard one.
    if (!(series_cost(journey, end) > (end < horizon ? 3 : 1) * attempt)) {
      by_series(std::max(end, now + (horizon - now) * (patience * attempt / all)));
    } else if (rational_->try_step(journey, end)) {
      rational_time_ += journey.now - now;
      patience = std::max(1.0, patience / 16);
    } else {
      patience *= 4;
    }
  }
}

}  // namespace fluidq::detail
