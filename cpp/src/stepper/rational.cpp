#include "stepper/rational.hpp"

#include <algorithm>
#include <cmath>

#include "fluidq/errors.hpp"

namespace fluidq::detail {
namespace {

constexpr Index subspace = 64;
constexpr double typical_dimension = 40;
/// One space serves the output times from this fraction of its step on.
constexpr double earliest_output = 1.0 / 32;

}  // namespace

RationalStepper::RationalStepper(const Operator& op) : cost_(op.solve_cost()), size_(op.size()) {}

double RationalStepper::step_cost() const {
  const double orthogonalisation = 20 * typical_dimension * static_cast<double>(size_);
  return cost_.factor + typical_dimension * (cost_.solve + orthogonalisation) +
         4 * RationalFlow::cost(static_cast<Index>(typical_dimension));
}

double RationalStepper::proposal(const Journey& journey, double until) const {
  const double now = journey.now;
  double longest = std::max((journey.times[journey.next] - now) / earliest_output, now);
  longest = std::min(longest, longest_);
  // To a very long step a lasting cycle looks like a mode that has died, so work up to it.
  if (may_cycle()) {
    longest = std::min(longest, std::max(10 / cost_.cycle_frequency, 8 * now));
  }
  const double goal = std::min(until, now + longest);
  for (const Ripple& ripple : cost_.ripples) {
    if (ripple.until > goal) longest = std::min(longest, typical_dimension / ripple.frequency);
  }
  if (now + longest >= until) return until;
  const Index within = journey.outputs_before(now + longest);
  return within > 0 ? journey.times[journey.next + within - 1] : now + longest;
}

std::optional<RationalFlow> RationalStepper::converge(Journey& journey, double end) {
  Arnoldi& arnoldi = *arnoldi_;
  const double duration = end - journey.now;
  const double first = std::min(1.0, (journey.times[journey.next] - journey.now) / duration);
  const double probes[] = {first, std::sqrt(first), 1};
  // Steps are few, and two dimensions differ by far more than the larger one errs.
  const double allowed =
      std::max(10 * journey.tolerance, 1e-11 * arnoldi.norm_of(arnoldi.start(1)));
  const Index fewest = may_cycle() ? last_dimension_ - 4 : 0;

  Matrix earlier = Matrix::Constant(subspace + 1, std::size(probes), infinity);
  for (Index next_check = 2; !arnoldi.full();) {
    solver_->solve(arnoldi.newest(), arnoldi.image());
    journey.charge(cost_.solve, 1);
    const bool invariant = !arnoldi.extend(journey);
    const Index m = arnoldi.dimension();
    if (m < next_check && !invariant && !arnoldi.full()) continue;

    // In a small space every mode of a rough state dies, and two answers could agree on nothing at
    // all. So the next vector is taken to be one that never decays, which shows what is still
    // unseen.
    journey.charge(RationalFlow::cost(m));
    RationalFlow flow(arnoldi.projection_with(1), duration / gamma_);
    Matrix current = Matrix::Zero(subspace + 1, earlier.cols());
    double change = 0;
    for (Index k = 0; k < current.cols(); ++k) {
      current.col(k).head(m + 1) = flow.at(probes[k], arnoldi.start(m + 1));
      change += arnoldi.norm_of((current.col(k) - earlier.col(k)).head(m + 1)) / std::size(probes);
    }
    const bool stable = current.cwiseAbs().sum() < 1e6 * arnoldi.start(1)[0];
    if (stable && (invariant || (change <= allowed && m >= fewest))) return flow;
    // With half the space spent and no digit gained, the rest will not be enough.
    if (invariant || (m > subspace / 2 && stable &&
                      change > arnoldi.norm_of(arnoldi.start(1)) / 10 && std::isfinite(change)))
      break;
    if (stable) earlier = current;
    next_check = m + (stable ? 2 + m / 16 : 1);
  }
  return std::nullopt;
}

bool RationalStepper::try_step(Journey& journey, double end) {
  const double duration = end - journey.now;
  const Span everything{0, size_};
  if (!arnoldi_) arnoldi_.emplace(size_, subspace);
  if (!arnoldi_->restart(journey, everything)) {
    journey.arrive(std::min(end, journey.times[journey.next]));
    return true;
  }
  const double first =
      std::clamp(journey.times[journey.next] - journey.now, earliest_output * duration, duration);
  const double gamma =
      std::max(std::sqrt(first * duration) / 20, 1e-3 / journey.op.spectrum().radius());
  if (!solver_ || gamma > 2.5 * gamma_ || gamma < gamma_ / 2.5) {
    journey.charge(cost_.factor);
    solver_.reset();
    solver_ = journey.op.factor(gamma_ = gamma);
  }
  const std::optional<RationalFlow> flow = converge(journey, end);
  if (!flow) {
    longest_ = duration / 4;
    return false;
  }
  last_dimension_ = arnoldi_->dimension();
  const Vector start = arnoldi_->start(last_dimension_ + 1);
  settled_ = duration * cost_.cycle_frequency > 1 &&
             arnoldi_->norm_of(flow->at(1, start) - start) < 100 * journey.tolerance;
  if (duration >= longest_ / 2 && last_dimension_ < 3 * subspace / 4) {
    longest_ *= last_dimension_ < subspace / 2 ? 4 : 1.5;
  }
  const auto solution_at = [&](double time) {
    journey.charge(static_cast<double>(10 * last_dimension_ * size_) + 1e5);
    return arnoldi_->expand(flow->at((time - journey.now) / duration, start));
  };
  for (Index inner = journey.outputs_before(end); inner > 0; --inner) {
    journey.deliver(solution_at(journey.times[journey.next]), everything);
  }
  solution_at(end);
  arnoldi_->store_in_state(journey);
  journey.arrive(end);
  return true;
}

void RationalStepper::advance(Journey& journey, double until) {
  reset();
  const double shortest = 1e-3 / journey.op.spectrum().radius();
  while (journey.now < until) {
    const double end = proposal(journey, until);
    if (!(end > journey.now) || (!try_step(journey, end) && longest_ < shortest)) {
      throw ConvergenceError("the rational stepper found no step that meets its tolerance.");
    }
  }
}

}  // namespace fluidq::detail
