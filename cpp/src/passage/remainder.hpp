#pragma once

#include <memory>
#include <vector>

#include "passage/problem.hpp"
#include "passage/time_table.hpp"

namespace fluidq::detail {

/// What is known exactly of the part of a passage time's law that has a density.
struct Remainder {
  /// The outcomes that have such a part, and their masses.
  std::vector<Index> outcomes;
  Vector masses;
  /// The atoms that it leaves out.
  std::vector<Arrival> atoms;
  /// The earliest arrival. The density jumps there, so times are best counted from it.
  double origin = 0;
  /// A time after the origin that is not far above the median.
  double scale = 0;
};

struct Tabulated {
  std::shared_ptr<const TimeTable> table;
  double error = infinity;
};

/// By inverting the exact transform. The cost grows with the cube of the phases, but not with the
/// time that a passage takes.
Tabulated tabulate_by_transform(const PassageProblem& problem, const Remainder& remainder,
                                double tolerance, double budget);

/// By stepping discontinuous Galerkin on finer and finer cells, until two agree. The cost follows
/// the generator's non-zeros, and grows with the time. The table is null if the budget allows none.
Tabulated tabulate_by_stepping(const PassageProblem& problem, const Remainder& remainder,
                               double tolerance, double budget);

}  // namespace fluidq::detail
