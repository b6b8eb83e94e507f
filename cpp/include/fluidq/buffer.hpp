#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "fluidq/flow.hpp"
#include "fluidq/schedule.hpp"

namespace fluidq {

struct BufferOptions {
  /// A surplus raises the level by this share of itself.
  double efficiency = 1;
  /// The level moves no faster, either way.
  double max_rate = infinity;
  /// The ends, as in QueueOptions.
  Boundary lower = Boundary::regulated();
  Boundary upper = Boundary::regulated();
  std::optional<SparseMatrix> generator_at_lower = std::nullopt;
  std::optional<SparseMatrix> generator_at_upper = std::nullopt;
};

/// A store between an inflow and an outflow, neither of which is ever negative. Its phases are
/// those of inflow + outflow.
class Buffer {
 public:
  Buffer(const Flow& inflow, const Flow& outflow, double capacity = infinity,
         const BufferOptions& options = {});
  /// Classes that are served by strict priority, the highest first. Several need an infinite
  /// capacity and the default options.
  Buffer(std::vector<Flow> inflows, const Flow& outflow, double capacity = infinity,
         const BufferOptions& options = {});

  /// One for each class.
  const std::vector<Flow>& inflows() const;
  const Flow& outflow() const;
  double capacity() const { return schedule().capacity(); }
  const BufferOptions& options() const;
  Index phases() const { return schedule().phases(); }
  bool has_cycles() const;
  /// Of the total level. Throws std::invalid_argument if a flow has cycles.
  const FluidQueue& queue() const;
  /// The same, with cycles or without.
  const Schedule& schedule() const;

  /// Opaque outside the library.
  struct Data;
  const Data& data() const { return *data_; }

 private:
  std::shared_ptr<const Data> data_;
};

// Each question is the one for the buffer's queue or schedule, and its laws have the two ratios.

Distribution transient(const Buffer& buffer, const Vector& times, const Start& start,
                       const SolveOptions& options = {});
Passage first_passage(const Buffer& buffer, const Start& start, const Bounds& bounds,
                      const SolveOptions& options = {});
Expectation expectation(const Buffer& buffer, const LevelFunction& f, const Vector& times,
                        bool cumulative = false, const SolveOptions& options = {});
Paths simulate(const Buffer& buffer, const Vector& times, const Start& start, Index paths,
               const SimulationOptions& options = {});
/// Without cycles or a scheme the law is exact, and so meets any tolerance.
Distribution stationary(const Buffer& buffer, const SolveOptions& options = {});
Distribution stationary(const Buffer& buffer, const Vector& at, const SolveOptions& options = {});

/// A class of a buffer, counted from 0 for the highest.
struct Priority {
  explicit Priority(Index number) : index(number) {}
  Index index;
};

/// The long-run law of one class's level. Lower classes play no part, so its phases are those of
/// the buffer without them. Its moments are exact. With no tolerance, its CDF is as accurate as
/// rounding allows.
Distribution stationary(const Buffer& buffer, Priority priority, const SolveOptions& options = {});

}  // namespace fluidq
