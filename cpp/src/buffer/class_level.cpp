#include "buffer/class_level.hpp"

#include "buffer/class_flows.hpp"
#include "buffer/inverted_law.hpp"
#include "buffer/waiting_transform.hpp"
#include "law/origin.hpp"
#include "model/buffer.hpp"
#include "model/storage.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {

using namespace detail;

namespace {

/// That of the lowest class.
Snapshot class_level(const Buffer& buffer, double tolerance, double budget) {
  const ClassFlows flows(buffer);
  const Backlog backlog(flows.queue);
  Snapshot law{infinity, {}, nullptr, 0, {}, 0.0};
  for (Index phase = 0; phase < buffer.phases(); ++phase) {
    law.atoms.push_back({0, phase, backlog.empty[phase]});
  }
  // Its atoms hold more than the times at which the whole buffer is empty.
  law.rates = regulation_rates(flows.queue, law.atoms);

  Vector masses = Vector::Zero(buffer.phases());
  if (backlog.busy.dot(flows.inflow) > 0) {
    const auto transform = std::make_shared<const WaitingTransform>(
        backlog, flows.drain_queue(infinity), flows.inflow, flows.inflow, false);
    masses = backlog.busy;
    // While none of the class flows in, it may be absent from a backlog. s F(s) tends to the rest.
    if (flows.inflow.minCoeff() == 0) {
      const double fast = 1e17 * transform->pace();
      const Vector present = (fast * transform->real_at(fast)).cwiseMax(0.0).cwiseMin(masses);
      masses = (flows.inflow.array() > 0).select(masses, present);
    }
    const auto store = [buffer, tolerance, budget](Writer& writer) {
      writer.text(class_level_tag);
      save(writer, buffer);
      writer.number(tolerance);
      writer.number(budget);
    };
    const auto inverted = std::make_shared<const InvertedLaw>(
        InvertedLaw::Request{transform, masses, transform->pace(), tolerance, budget, store});
    law.continuum = inverted;
    law.error_estimate = inverted->error();
  }
  for (Atom& atom : law.atoms) atom.mass += backlog.busy[atom.phase] - masses[atom.phase];
  return law;
}

}  // namespace

std::shared_ptr<const Continuum> detail::load_class_level(Reader& reader) {
  const Buffer buffer = load_buffer(reader);
  const double tolerance = reader.finite_number(), budget = reader.number();
  require_intact(buffer.inflows().size() > 1);
  std::shared_ptr<const Continuum> law = class_level(buffer, tolerance, budget).continuum;
  require_intact(law != nullptr);
  return law;
}

Distribution stationary(const Buffer& buffer, Priority priority, const SolveOptions& options) {
  const RunScope scope(options.control);
  const Buffer classes = down_to(buffer, priority);
  if (priority.index > 0) require_steady_question(classes, options, "a lower class's level");
  if (buffer.inflows().size() > 1) require_stable_classes(classes, priority);
  if (priority.index == 0) return stationary(classes, options);
  const Snapshot law = class_level(classes, options.tolerance.value_or(0), options.budget);
  const Stats stats{"inversion", 0, 0, kernel::kernels().name, "exact"};
  return as_law_of(classes, make_distribution(classes.queue(), {law}, stats));
}

}  // namespace fluidq
