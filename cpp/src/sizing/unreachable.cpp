#include "sizing/unreachable.hpp"

#include <cstdio>

#include "sizing/target.hpp"
#include "support/require.hpp"

namespace fluidq::detail {
namespace {

std::string cause_in_flows(const FlowBudget& budget, const Target& target, double max_rate) {
  const bool top = side_of(target.risk) == Side::upper;
  std::string cause;
  if (top ? budget.drift > 0 : budget.drift < 0) {
    cause =
        message("The mean inflow is ", rounded_text(budget.inflow), " and the mean outflow ",
                rounded_text(budget.outflow), ", so the supply is too ", top ? "large" : "small");
    if (!top && budget.efficiency < 1)
      cause += message(", at an efficiency of ", budget.efficiency);
    if ((top ? budget.too_fast_out : budget.too_fast_in) > 0)
      cause += message(", at a max_rate of ", max_rate);
    cause += ". Vary the inflow or the outflow instead. ";
  }
  const double held = top ? budget.too_fast_in : budget.too_fast_out;
  if (held > 0 && is_ratio(target.risk)) {
    cause += message("The max_rate of ", max_rate, " alone holds back a share of ",
                     rounded_text(held / (top ? budget.inflow : budget.outflow)), ". ");
  }
  return cause;
}

std::string cause_of(const Subject& subject, const Target& target, Vary vary) {
  const bool top = side_of(target.risk) == Side::upper;
  const bool bounded = vary == Vary::capacity || subject.schedule.capacity() < infinity;
  if (target.within == infinity && bounded) {
    return "Between two ends, the level gets to each sooner or later. Give a finite within. ";
  }
  if (is_factor(vary)) {
    const double max_rate = subject.buffer->options().max_rate;
    return message("A factor changes nothing while its flow is 0, and then only ",
                   bounded ? message("the capacity of ", subject.schedule.capacity()) : "the start",
                   max_rate < infinity ? message(" and the max_rate of ", max_rate) : "",
                   " can help. ");
  }
  if (target.within && bounded) {
    return vary == Vary::start ? "The capacity is too small for any start. "
           : top               ? ""
                               : "The start is too low. Raise it, or leave it out to start full. ";
  }
  if (const auto budget = subject.budget())
    return cause_in_flows(*budget, target, subject.buffer->options().max_rate);
  const double drift = subject.drift();
  if (top ? drift < 0 : drift > 0) return "";
  return message("The level's mean drift is ", rounded_text(drift),
                 ", which does not take it away from ", top ? "full" : "empty", ". ");
}

}  // namespace

std::string rounded_text(double value) {
  char text[32];
  std::snprintf(text, sizeof text, "%.4g", value);
  return text;
}

void refuse_target(const Subject& subject, const Target& target, Vary vary,
                   const std::string& best) {
  std::string text =
      message("no ", name_of(vary), " meets ", name_of(target.risk), " = ", target.limit,
              ": the risk is ", best, ". ", cause_of(subject, target, vary));
  text.pop_back();
  throw UnreachableTarget(text);
}

}  // namespace fluidq::detail
