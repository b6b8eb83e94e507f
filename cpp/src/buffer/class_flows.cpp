#include "buffer/class_flows.hpp"

#include <numeric>

#include "model/buffer.hpp"
#include "model/queue.hpp"
#include "support/require.hpp"

namespace fluidq::detail {

ClassFlows::ClassFlows(const Buffer& buffer) : queue(buffer.queue()) {
  const Flow& supply = buffer.data().supply;
  const Vector outflow = buffer.data().demand.rates();
  const auto by_phase = [&](const Flow& flow) -> Vector {
    return flow.rates()(phases_within(supply.data().chains, flow.data().chains));
  };
  const std::vector<Flow>& classes = buffer.inflows();
  inflow = by_phase(classes.back());
  Vector higher = Vector::Zero(inflow.size());
  for (std::size_t k = 0; k + 1 < classes.size(); ++k) higher += by_phase(classes[k]);
  const double limit = buffer.options().max_rate;
  drain = surplus_of(higher, outflow.cwiseMin((inflow.array() + limit).matrix()));
  inflow = inflow.cwiseMin((outflow.array() + limit).matrix());
}

FluidQueue ClassFlows::drain_queue(double capacity) const {
  std::vector<Layer> layers = queue.layers();
  layers[0].rates = drain;
  layers[0].top = capacity;
  // The ends' own rules never act on the backlog: it is gone when it reaches 0, and leaves the top.
  return FluidQueue(
      std::make_shared<const FluidQueue::Data>(FluidQueue::Data{std::move(layers), {}}));
}

void require_steady_question(const Buffer& buffer, const SolveOptions& options,
                             const char* question) {
  require_options(options);
  if (options.scheme || options.stepper != Stepper::automatic) {
    reject(options.scheme ? "scheme" : "stepper", " was given, but ", question,
           " is found without cells. Leave it out.");
  }
  if (buffer.has_cycles()) {
    reject("a flow of the buffer has cycles, but ", question,
           " is available only for flows without. For the total level, ask stationary.");
  }
}

void require_stable_classes(const Buffer& buffer, Priority priority) {
  if (buffer.capacity() < infinity || buffer.options().max_rate < infinity) return;
  if (!has_plain_ends(buffer.options())) return;
  if (buffer.has_cycles() || buffer.queue().layers().front().rates.maxCoeff() <= 0) return;
  const double brought = buffer.data().supply.mean(), served = buffer.outflow().mean();
  if (brought < served) return;
  reject("class ", priority.index, " is unstable: with the classes above it, its mean inflow is ",
         brought, ", but the mean outflow is only ", served, ", so it has no long run.",
         priority.index > 0 ? " The classes above it may still have one." : "");
}

}  // namespace fluidq::detail
