#include "sizing/target.hpp"

#include <array>
#include <cmath>

#include "support/require.hpp"

namespace fluidq::detail {

bool rises_with(Risk risk, Vary vary) {
  if (vary == Vary::capacity) return false;
  return (side_of(risk) == Side::upper) != (vary == Vary::outflow);
}

const char* name_of(Risk risk) {
  return std::array{"loss", "unserved", "empty", "full"}.at(static_cast<std::size_t>(risk));
}

const char* name_of(Vary vary) {
  return std::array{"capacity", "factor on the inflow", "factor on the outflow", "start"}.at(
      static_cast<std::size_t>(vary));
}

void require_question(const Target& target, const SizeOptions& options, double capacity) {
  const char* const name = name_of(target.risk);
  const Vary vary = options.vary;
  if (!(target.limit > 0 && target.limit < 1)) {
    reject(name, " is ", target.limit, ", but a target must be over 0 and under 1. ",
           target.limit >= 1 ? "For 1%, give 0.01." : "Give a small share, such as 1e-6.");
  }
  if (target.limit < 1e-200)
    reject(name, " is ", target.limit, ", but a risk under 1e-200 is too small to compute.");
  if (options.tolerance && !(*options.tolerance >= 1e-14 && *options.tolerance < 1))
    reject("tolerance is ", *options.tolerance, ", but it must be at least 1e-14 and under 1.");
  if (options.guess && !(*options.guess > 0 && *options.guess < infinity))
    reject("guess is ", *options.guess, ", but it must be positive and finite.");
  if (options.slope && !std::isfinite(*options.slope))
    reject("slope is ", *options.slope, ", but it must be finite.");
  if (!target.within) {
    if (vary == Vary::start || target.start) {
      reject(target.start ? "start is given" : "vary is \"start\"",
             ", but the long run does not depend on the start. Give within, with empty or full.");
    }
  } else if (is_ratio(target.risk)) {
    reject("within is given, but ", name, " is a share in the long run. Leave it out, or give ",
           target.risk == Risk::loss ? "full" : "empty", " for the chance of getting there.");
  } else if (!(*target.within > 0)) {
    reject("within is ", *target.within, ", but it must be positive. Infinity means ever.");
  }
  if (vary == Vary::capacity) capacity = infinity;
  if (target.start && vary != Vary::start) {
    const double level = target.start->level;
    if (!(level >= 0 && level <= capacity && level < infinity)) {
      reject("the start's level is ", level, ", but it must be finite, and from 0 to ", capacity,
             ".");
    }
  }
  if (vary == Vary::capacity || capacity < infinity) return;
  if (target.risk == Risk::full)
    reject("full is given, but the capacity is infinite. Give the model a finite one.");
  if (target.within && !target.start && vary != Vary::start)
    reject("the capacity is infinite, so a run cannot start full. Give a start.");
}

double start_level(const Target& target, Vary vary, double value, double capacity) {
  if (vary == Vary::start) return value;
  if (target.start) return target.start->level;
  return target.risk == Risk::empty ? capacity : 0;
}

}  // namespace fluidq::detail
