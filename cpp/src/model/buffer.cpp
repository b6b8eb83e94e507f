#include "model/buffer.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "model/queue.hpp"
#include "model/validation.hpp"
#include "support/require.hpp"

namespace fluidq {

using namespace detail;

namespace {

void require_flowing_forward(const Flow& flow, const std::string& argument) {
  Index phase = 0, segment = 0;
  const double least = flow.data().rates.minCoeff(&phase, &segment);
  if (least >= 0) return;
  reject(argument, " is ", least,
         flow.phases() > 1 ? message(" in phase ", phase_label(phase, flow.names())) : "",
         flow.durations().size() > 1 ? message(" in segment ", segment) : "",
         ", but a buffer's flows must not be negative. Give the negative part to the other flow, "
         "through with_rates.");
}

void require_buffer_options(const BufferOptions& options, double capacity, std::size_t classes) {
  if (!(options.efficiency > 0 && options.efficiency <= 1)) {
    reject("efficiency is ", options.efficiency, ", but it must be over 0 and at most 1.");
  }
  if (!(options.max_rate > 0)) {
    reject("max_rate is ", options.max_rate, ", but it must be positive. Infinity gives no limit.");
  }
  if (classes == 0) reject("inflow is an empty list, but a buffer needs at least one class.");
  if (classes == 1) return;
  const char* given = capacity < infinity           ? "a finite capacity"
                      : options.efficiency < 1      ? "efficiency"
                      : options.max_rate < infinity ? "max_rate"
                      : !has_plain_ends(options)    ? "a rule for an end"
                                                    : nullptr;
  if (given == nullptr) return;
  reject("inflow lists ", classes, " classes and ", given,
         " is given, but priorities need an unbounded buffer with the default keywords. Leave "
         "that out, or add the classes up into one inflow.");
}

Schedule schedule_of(const Flow& supply, const Flow& demand, double capacity,
                     const BufferOptions& options) {
  const Matrix surplus = surplus_of(supply.data().rates, demand.data().rates);
  const Matrix rates = (surplus.array() > 0)
                           .select(options.efficiency * surplus, surplus)
                           .cwiseMin(options.max_rate)
                           .cwiseMax(-options.max_rate);
  const FluidQueue first(supply.generator(), rates.col(0), capacity,
                         {options.lower,
                          options.upper,
                          supply.names(),
                          {},
                          {},
                          options.generator_at_lower,
                          options.generator_at_upper});
  if (supply.durations().size() == 0) return {{first}, Vector::Ones(1), false};

  std::vector<Layer> layers = first.layers();
  std::map<std::vector<double>, FluidQueue> distinct;
  std::vector<FluidQueue> queues;
  for (const auto& own : rates.colwise()) {
    const auto [known, unseen] = distinct.try_emplace({own.begin(), own.end()}, first);
    if (unseen) {
      if (distinct.size() % 256 == 0) {
        require_memory(256 * 60.0 * static_cast<double>(layers[0].generator.nonZeros()),
                       "a schedule of ", rates.cols(), " segments with ", rates.rows(), " phases");
      }
      layers[0].rates = own;
      known->second = with_layers(first, layers);
    }
    queues.push_back(known->second);
  }
  return {std::move(queues), supply.durations()};
}

}  // namespace

Matrix detail::surplus_of(const Matrix& inflow, const Matrix& outflow) {
  constexpr double rounding = 4 * std::numeric_limits<double>::epsilon();
  const Matrix surplus = inflow - outflow;
  return (surplus.array().abs() > rounding * outflow.array()).select(surplus, 0);
}

bool detail::has_plain_ends(const BufferOptions& options) {
  return options.lower.kind() == Boundary::Kind::regulated &&
         options.upper.kind() == Boundary::Kind::regulated && !options.generator_at_lower &&
         !options.generator_at_upper;
}

Buffer detail::down_to(const Buffer& buffer, Priority priority) {
  const std::vector<Flow>& inflows = buffer.inflows();
  const auto classes = static_cast<Index>(inflows.size());
  if (priority.index < 0 || priority.index >= classes) {
    reject("priority is ", priority.index, ", but the buffer's classes run from 0 to ", classes - 1,
           ".", classes == 1 ? " For several, give a list of inflows." : "");
  }
  if (priority.index == classes - 1) return buffer;
  return {{inflows.begin(), inflows.begin() + priority.index + 1}, buffer.outflow()};
}

Buffer::Buffer(const Flow& inflow, const Flow& outflow, double capacity,
               const BufferOptions& options)
    : Buffer(std::vector{inflow}, outflow, capacity, options) {}

Buffer::Buffer(std::vector<Flow> inflows, const Flow& outflow, double capacity,
               const BufferOptions& options) {
  require_buffer_options(options, capacity, inflows.size());
  for (std::size_t k = 0; k < inflows.size(); ++k) {
    require_flowing_forward(inflows[k], inflows.size() > 1 ? message("inflow[", k, "]") : "inflow");
  }
  require_flowing_forward(outflow, "outflow");
  const Flow total = std::accumulate(inflows.begin() + 1, inflows.end(), inflows.front());
  const std::vector<Flow> both = on_common_phases({total, outflow});
  data_ = std::make_shared<const Data>(Data{std::move(inflows), outflow, options, both[0], both[1],
                                            schedule_of(both[0], both[1], capacity, options)});
}

const std::vector<Flow>& Buffer::inflows() const { return data_->inflows; }
const Flow& Buffer::outflow() const { return data_->outflow; }
const BufferOptions& Buffer::options() const { return data_->options; }
const Schedule& Buffer::schedule() const { return data_->schedule; }
bool Buffer::has_cycles() const { return schedule().periodic(); }

const FluidQueue& Buffer::queue() const {
  if (has_cycles()) reject("a flow of the buffer has cycles, so it has a schedule and no queue.");
  return schedule().queues().front();
}

}  // namespace fluidq
