#pragma once

#include <cstdint>
#include <optional>

#include "fluidq/start.hpp"

namespace fluidq {

struct SimulationOptions {
  /// Path k depends on the seed and k alone: not on the threads or the number of paths.
  std::optional<std::uint64_t> seed;
  /// A QBDRAP or a QBD gives paths of that process, whose level has the law that `transient` gives
  /// under it. Without one the paths are the fluid queue's own, exactly.
  std::optional<Scheme> scheme;
  Control control;
};

/// Independent paths, one a row, seen at the times in the order given.
struct Paths {
  template <class Value>
  using Table = Eigen::Matrix<Value, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  Table<double> level;
  Table<Index> phase;
  /// The seed that gives these paths again.
  std::uint64_t seed = 0;
  /// The second fluid of a FluidFluidQueue; otherwise empty.
  Table<double> second_level = {};
};

Paths simulate(const FluidQueue& queue, const Vector& times, const Start& start, Index paths,
               const SimulationOptions& options = {});

}  // namespace fluidq
