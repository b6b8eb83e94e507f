#include "sizing/record_run.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {

using namespace detail;

namespace {

/// Sums are taken by blocks of this many steps, so that a long record's keep their digits.
constexpr Index block_steps = 4096;

/// The floor is 0, but for a constant the compiler would branch.
double within_ends(double level, double floor, double capacity) {
  return std::min(std::max(level, floor), capacity);
}

double checked_total(const Record& record, Index steps, const char* argument) {
  const auto require_rate = [&](Index k) {
    if (record[k] >= 0 && record[k] < infinity) return;
    reject(argument, record.is_constant() ? "" : message("[", k, "]"), " is ", record[k],
           ", but a buffer's flows must be finite and not negative. ",
           record[k] < 0 ? "Give the negative part to the other flow." : "Fill in or cut the gap.");
  };
  if (record.is_constant()) {
    require_rate(0);
    return static_cast<double>(steps) * record[0];
  }
  double total = 0;
  for (Index begin = 0; begin < steps; begin += block_steps) {
    double sum = 0;
    for (Index k = begin; k < std::min(begin + block_steps, steps); ++k) {
      if (!(record[k] >= 0 && record[k] < infinity)) require_rate(k);
      sum += record[k];
    }
    total += sum;
  }
  return total;
}

}  // namespace

RecordRun::RecordRun(const RecordedBuffer& given) : RecordedBuffer(given) {
  if (!(capacity >= 0)) reject("capacity is ", capacity, ", but it must be 0 or more.");
  if (!(step > 0 && step < infinity))
    reject("step is ", step, ", but it must be positive and finite.");
  if (!(efficiency > 0 && efficiency <= 1))
    reject("efficiency is ", efficiency, ", but it must be over 0 and at most 1.");
  if (!(max_rate > 0))
    reject("max_rate is ", max_rate, ", but it must be positive. Infinity gives no limit.");
  if (period && !(*period > 0 && *period < infinity))
    reject("period is ", *period, ", but it must be positive and finite.");
  if (!inflow.is_constant() && !outflow.is_constant() && inflow.steps() != outflow.steps()) {
    reject("inflow has ", inflow.steps(), " values and outflow has ", outflow.steps(),
           ", but they must cover the same steps. Cut them to one length.");
  }
  if (!inflow.is_constant()) steps = inflow.steps();
  if (!outflow.is_constant()) steps = outflow.steps();
  if (steps == 0) {
    reject(inflow.is_constant() ? "outflow" : "inflow",
           " is empty, but a record needs at least one value.");
  }
  total_inflow = checked_total(inflow, steps, "inflow");
  total_outflow = checked_total(outflow, steps, "outflow");
  if (!(step * (total_inflow + total_outflow) < infinity))
    reject("the records add up to more than a double can hold. Use larger units.");
}

double RecordRun::steady_start() const {
  const double floor = 0 * step;
  double low = 0, high = capacity, rise = 0, travel = 0;
  for (Index begin = 0; begin < steps; begin += block_steps) {
    checkpoint();
    double sum = 0;
    for (Index k = begin, end = std::min(begin + block_steps, steps); k < end; ++k) {
      const double by = move(k);
      low = within_ends(low + by, floor, capacity);
      high = within_ends(high + by, floor, capacity);
      sum += by;
      travel += std::abs(by);
    }
    rise += sum;
  }
  return rise > 1e-13 * travel ? high : low;
}

Replay RecordRun::from(double start, bool keeps_levels) const {
  Replay found;
  found.start = start;
  if (keeps_levels) found.level.resize(steps);
  // A random record would defeat the prediction of branches, so the sums are taken over arrays.
  Eigen::ArrayXd pushes, moves, before, beyond;
  const double tiny = std::numeric_limits<double>::min(), floor = 0 * step;
  double level = start, lost = 0, lacking = 0;
  for (Index begin = 0; begin < steps; begin += block_steps) {
    checkpoint();
    const Index count = std::min(block_steps, steps - begin);
    pushes.resize(count);
    before.resize(count + 1);
    for (Index k = 0; k < count; ++k) pushes[k] = push(begin + k);
    moves = step * pushes.max(-max_rate).min(max_rate);
    before[0] = level;
    for (Index k = 0; k < count; ++k) {
      if (moves[k] == 0) {
        found.empty_share += level == 0 ? 1 : 0;
        found.full_share += level == capacity ? 1 : 0;
      }
      before[k + 1] = level = within_ends(level + moves[k], floor, capacity);
    }
    if (keeps_levels) found.level.segment(begin, count) = before.tail(count);
    // Beside a large capacity, level + move would round a small move away.
    beyond = (moves - (capacity - before.head(count))).max(0.0);
    lost += beyond.sum() + step * (pushes - max_rate).max(0.0).sum();
    found.full_share += (beyond / moves.max(tiny)).sum();
    beyond = (-moves - before.head(count)).max(0.0);
    lacking += beyond.sum() + step * (-pushes - max_rate).max(0.0).sum();
    found.empty_share += (beyond / (-moves).max(tiny)).sum();
  }
  const auto share = [](double part, double whole) {
    return whole > 0 ? std::min(part / whole, 1.0) : 0;
  };
  found.loss_ratio = share(lost / efficiency, step * inflow_factor * total_inflow);
  found.unserved_ratio = share(lacking, step * outflow_factor * total_outflow);
  found.empty_share /= static_cast<double>(steps);
  found.full_share /= static_cast<double>(steps);
  return found;
}

Replay replay(const Record& inflow, const Record& outflow, double capacity, double step,
              const ReplayOptions& options) {
  const RecordRun run({inflow, outflow, capacity, step, options.efficiency, options.max_rate});
  require_memory(8.0 * static_cast<double>(run.steps), "the levels of ", run.steps, " steps");
  const double start = options.start ? *options.start : run.steady_start();
  if (options.start && !(start >= 0 && start <= capacity && start < infinity)) {
    reject("start is ", start, ", but it must be a finite level from 0 to the capacity of ",
           capacity, ".");
  }
  if (start == infinity) {
    reject(
        "the record has no steady cycle: it brings in more than it takes out, and the capacity is "
        "infinite. Give a finite capacity, or a start.");
  }
  return run.from(start, true);
}

}  // namespace fluidq
