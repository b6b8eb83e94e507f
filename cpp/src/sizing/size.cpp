#include <algorithm>
#include <cmath>
#include <map>

#include "model/buffer.hpp"
#include "model/schedule.hpp"
#include "sizing/risk.hpp"
#include "sizing/search.hpp"
#include "sizing/target.hpp"
#include "sizing/unreachable.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {

using namespace detail;

namespace {

using Met = RiskFound::Met;

/// Of the solves that only lead a dear search to the right place.
constexpr double scouting_tolerance = 0.05;

void require_subject(const Subject& subject, const Target& target, Vary vary) {
  if (!subject.buffer && (is_ratio(target.risk) || is_factor(vary))) {
    reject(is_factor(vary) ? message("a ", name_of(vary)) : name_of(target.risk),
           " needs the inflow and the outflow, but this model knows only net rates. Make it a "
           "Buffer, or ",
           is_factor(vary) ? "vary the capacity or the start." : "give empty or full.");
  }
  if (!is_factor(vary)) return;
  const Buffer& buffer = *subject.buffer;
  const Flow& flow = vary == Vary::inflow ? buffer.data().supply : buffer.data().demand;
  if (flow.data().rates.maxCoeff() == 0)
    reject("the flow that varies is 0, so a ", name_of(vary), " changes nothing. Make it 1.");
  if (target.risk == Risk::loss && buffer.capacity() == infinity &&
      buffer.options().max_rate == infinity) {
    reject("loss is given, but a buffer of infinite capacity loses nothing. Give it a capacity.");
  }
}

bool follows_from_means(const Subject& subject, const Target& target, Vary vary) {
  return is_factor(vary) && is_ratio(target.risk) && subject.schedule.capacity() == infinity &&
         subject.budget();
}

/// One search, for the part of the value that lies over `least_`.
class Sizer {
 public:
  Sizer(const Subject& subject, const Target& target, const SizeOptions& options)
      : subject_(subject),
        target_(target),
        vary_(options.vary),
        steady_(subject.is_steady(target) || follows_from_means(subject, target, options.vary)),
        exact_(steady_ && target.within.value_or(infinity) == infinity),
        search_{target.limit, rises_with(target.risk, options.vary)} {
    search_.precision = options.tolerance.value_or(exact_ ? 1e-10 : steady_ ? 1e-6 : 0.01);
    search_.thrifty = !steady_ || search_.precision >= 0.01;
    if (is_factor(vary_)) {
      set_range_of_factors();
    } else {
      set_range_of_levels();
    }
    if (options.guess > least_) {
      search_.guess = *options.guess - least_;
      const double slope = options.slope.value_or(0) * search_.guess / *options.guess;
      if ((slope > 0) == search_.rising) search_.slope = slope;
    }
  }

  Sizing<Subject> run() {
    if (vary_ == Vary::capacity && !target_.within) {
      if (const auto budget = subject_.budget()) {
        const double bare = budget->unbuffered(target_.risk);
        if (bare <= target_.limit) return {0, bare, subject_.at(vary_, search_.lowest), 0, 0, 0};
        search_.risk_at_zero = bare;
        search_.lowest = std::min(search_.lowest, search_.guess * (1 - target_.limit / bare));
        require_enough_supply(*budget);
      }
    }
    if (target_.within && !is_factor(vary_)) require_escape();

    if (!exact_ && search_.slope == 0 && search_.precision < scouting_tolerance / 2) {
      RiskSearch scout = search_;
      scout.precision = scouting_tolerance;
      scout.thrifty = true;
      const RiskFound near = find(scout);
      if (near.met == Met::never && near.risk > 1.5 * target_.limit) refuse(near);
      search_.guess = near.crossing * (1 + (search_.rising ? -0.4 : 0.4) * search_.precision);
      search_.slope = near.slope;
    }
    return finished(find(search_));
  }

 private:
  void set_range_of_factors() {
    const Buffer::Data& flows = subject_.buffer->data();
    const Matrix &varied = (vary_ == Vary::inflow ? flows.supply : flows.demand).data().rates,
                 &other = (vary_ == Vary::inflow ? flows.demand : flows.supply).data().rates;
    double balance = other.mean() / varied.mean();
    if (const auto budget = subject_.budget()) {
      const double ratio = budget->outflow / budget->inflow;
      balance = vary_ == Vary::inflow ? ratio : 1 / ratio;
    }
    if (!(balance > 0 && balance < infinity)) balance = 1;
    // At the balance itself a solve is at its slowest.
    search_.guess = balance * (search_.rising ? 0.7 : 1.5);
    search_.lowest = (exact_ ? 1e-15 : 1e-6) * balance;
    search_.highest = (exact_ ? 1e12 : steady_ ? 1e6 : 1e3) * balance;
  }

  void set_range_of_levels() {
    const Schedule& schedule = subject_.schedule;
    const double scale = subject_.scale(target_);
    if (vary_ == Vary::capacity) {
      for (const FluidQueue& queue : schedule.data().kinds)
        least_ = std::max(least_, queue.layers().back().bottom);
      if (target_.start) least_ = std::max(least_, target_.start->level);
    }
    search_.guess = scale;
    search_.highest = (exact_ ? 1e40 : 1e9) * scale;
    if (!target_.within) {
      // Against the drift, the far end matters only within some times variance / drift of it.
      const double drift = (side_of(target_.risk) == Side::upper ? 1 : -1) * subject_.drift();
      const double speed = std::max(subject_.speed(), std::abs(drift));
      const double swing = steady_ ? 0 : speed * schedule.period();
      if (drift > 0) search_.highest = swing + (steady_ ? 1e9 : 64) * scale * speed / drift;
    }
    if (vary_ == Vary::start && schedule.capacity() < infinity) {
      search_.highest = schedule.capacity();
      search_.guess = std::min(scale, search_.highest / 2);
    }
    search_.lowest = (exact_ ? 1e-14 : steady_ ? 1e-9 : 1e-3) * std::max(search_.guess, least_);
    search_.highest = std::max(search_.highest, search_.lowest);
  }

  void require_enough_supply(const FlowBudget& budget) const {
    const bool top = side_of(target_.risk) == Side::upper;
    // An end holds back the drift, and no faster than the level moves.
    const double best = is_ratio(target_.risk)
                            ? budget.least_ratio(target_.risk)
                            : (top ? budget.drift : -budget.drift) / subject_.speed();
    if (best < target_.limit || (steady_ && !is_ratio(target_.risk))) return;
    refuse_target(subject_, target_, vary_,
                  message("at least ", rounded_text(best), " at any capacity"));
  }

  /// The cases in which more of the value is of no help beyond some point.
  void require_escape() {
    const bool down = target_.risk == Risk::empty;
    const FluidQueue& last = subject_.schedule.queues().back();
    const bool unbounded = vary_ == Vary::start && last.capacity() == infinity;
    const bool caught = (down ? last.upper() : last.lower()).kind() == Boundary::Kind::absorbing;
    if (target_.within == infinity && (unbounded ? subject_.drift() <= 0 : !caught)) {
      const double safest =
          vary_ == Vary::start && !unbounded ? (down ? last.capacity() : 0) : search_.guess;
      if (solve(safest, scouting_tolerance).risk > (steady_ ? 1 - 1e-9 : 0.99))
        refuse_target(subject_, target_, vary_, "1 whatever the value");
    } else if (vary_ == Vary::capacity && down && target_.start) {
      const double best = solve(infinity, search_.precision).risk;
      if (best <= target_.limit) return;
      refuse_target(subject_, target_, vary_,
                    message(rounded_text(best), " even at an infinite capacity"));
    }
  }

  SolvedRisk solve(double value, double tolerance) {
    const ProgressWindow window(solves_ / (solves_ + 4.0), (solves_ + 1) / (solves_ + 5.0));
    ++solves_;
    report_progress(0);
    return solved_[value] = risk_at(subject_, target_, vary_, least_ + value, tolerance);
  }

  RiskFound find(const RiskSearch& search) {
    return search_risk([&](double value) { return solve(value, search.precision).risk; }, search);
  }

  [[noreturn]] void refuse(const RiskFound& found) const {
    const double value = search_.rising ? 0 : least_ + found.value;
    refuse_target(subject_, target_, vary_,
                  message("still ", rounded_text(found.risk),
                          search_.rising ? " near " : " at as much as ", rounded_text(value)));
  }

  Sizing<Subject> finished(RiskFound found) {
    if (found.met == Met::always && search_.rising && is_factor(vary_)) {
      throw UnreachableTarget(message("every ", name_of(vary_), " meets ", name_of(target_.risk),
                                      " = ", target_.limit, ": the risk is only ",
                                      rounded_text(found.risk), " at ", rounded_text(found.value),
                                      ". Give a smaller target."));
    }
    const bool vanishes =
        found.met != Met::just && found.value == search_.lowest && !search_.risk_at_zero;
    if (vanishes && found.risk == 0 && !target_.within && has_jumps_or_noise(subject_.schedule)) {
      reject(name_of(target_.risk), " alone is the chance of resting at that end, but this level ",
             "leaves it at once. Give within, for the chance of getting there.");
    }
    if (vanishes && (vary_ == Vary::start || (is_factor(vary_) && !search_.rising))) {
      const double risk = solve(0, search_.precision).risk;
      if (risk <= target_.limit) found = {Met::always, 0, risk, 0, 0};
    }
    if (found.met == Met::never) refuse(found);
    const double value = least_ + found.value;
    Subject model = subject_.at(vary_, value);
    if (!target_.within && model.schedule.capacity() == infinity && model.drift() >= 0) {
      throw UnreachableTarget(
          message("no stable ", name_of(vary_), " just meets ", name_of(target_.risk), " = ",
                  target_.limit, ": it takes ", rounded_text(value),
                  ", at which the level grows for ever. Give the buffer a finite capacity."));
    }
    return {vanishes && vary_ == Vary::capacity ? least_ : value,
            found.risk,
            std::move(model),
            found.value > 0 ? found.slope * value / found.value : 0,
            solved_.at(found.value).error,
            solves_};
  }

  const Subject& subject_;
  const Target& target_;
  Vary vary_;
  bool steady_;
  bool exact_;
  RiskSearch search_;
  /// A capacity must hold the start and the layers' edges.
  double least_ = 0;
  std::map<double, SolvedRisk> solved_;
  int solves_ = 0;
};

template <class Model, class Pick>
Sizing<Model> sized(const Model& model, const Target& target, const SizeOptions& options,
                    const Pick& pick) {
  const RunScope scope(options.control);
  const Subject subject(model);
  require_subject(subject, target, options.vary);
  require_question(target, options, subject.schedule.capacity());
  const Sizing<Subject> found = Sizer(subject, target, options).run();
  return {found.value, found.achieved,       pick(found.model),
          found.slope, found.error_estimate, found.solves};
}

}  // namespace

Sizing<Buffer> size(const Buffer& buffer, const Target& target, const SizeOptions& options) {
  return sized(buffer, target, options, [](const Subject& at) { return *at.buffer; });
}

Sizing<FluidQueue> size(const FluidQueue& queue, const Target& target, const SizeOptions& options) {
  return sized(queue, target, options, [](const Subject& at) { return at.schedule.queues()[0]; });
}

Sizing<Schedule> size(const Schedule& schedule, const Target& target, const SizeOptions& options) {
  return sized(schedule, target, options, [](const Subject& at) { return at.schedule; });
}

}  // namespace fluidq
