#pragma once

#include <optional>
#include <stdexcept>

#include "fluidq/buffer.hpp"
#include "fluidq/replay.hpp"

namespace fluidq {

/// A Buffer's two ratios, and the long-run chances of resting at an end.
enum class Risk { loss, unserved, empty, full };

/// The most risk that is allowed, which is over 0 and under 1.
struct Target {
  Risk risk;
  double limit;
  /// Makes `empty` or `full` the chance of getting there by this time, which may be infinite.
  std::optional<double> within = std::nullopt;
  /// For `within`. By default the level starts at the other end, and the phases from their
  /// long-run law.
  std::optional<Point> start = std::nullopt;
};

/// The capacity; a factor on a Buffer's inflow or outflow; or the start's level.
enum class Vary { capacity, inflow, outflow, start };

struct SizeOptions {
  Vary vary = Vary::capacity;
  /// The share of itself to which the value is found. By default 1e-10, or 1e-6 within a finite
  /// time, or 0.01 under a schedule.
  std::optional<double> tolerance = std::nullopt;
  /// Where to begin, and the slope there, as from the Sizing of a like model. They save solves.
  std::optional<double> guess = std::nullopt;
  std::optional<double> slope = std::nullopt;
  Control control = {};
};

template <class Model>
struct Sizing {
  double value;
  /// The risk at that value, which is never over the limit.
  double achieved;
  /// The model at that value. No model has a capacity of 0, so it then has a vanishing one.
  Model model;
  /// d log(risk) / d log(value) near the value, or 0 if the search did not show it.
  double slope;
  /// An estimate of the error of `achieved`, as a share of the limit.
  double error_estimate;
  int solves;
};

/// The value at which the target is just met. Throws UnreachableTarget if there is none.
Sizing<Buffer> size(const Buffer& buffer, const Target& target, const SizeOptions& options = {});
Sizing<FluidQueue> size(const FluidQueue& queue, const Target& target,
                        const SizeOptions& options = {});
Sizing<Schedule> size(const Schedule& schedule, const Target& target,
                      const SizeOptions& options = {});

/// No value meets the target, or every value does. The message gives the cause and the best risk.
class UnreachableTarget : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// A buffer under records, which repeat.
struct RecordedBuffer {
  Record inflow;
  Record outflow;
  double capacity = infinity;
  double step = 1;
  double efficiency = 1;
  double max_rate = infinity;
  /// For `within`, a run starts at each multiple of this time, or else at every step.
  std::optional<double> period = std::nullopt;
};

/// The value that the records themselves need, or infinity if there is none. The chance of getting
/// to an end is the share of the runs that do.
double size(const RecordedBuffer& records, const Target& target, const SizeOptions& options = {});

}  // namespace fluidq
