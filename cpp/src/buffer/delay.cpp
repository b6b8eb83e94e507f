// Admitted fluid finds the long-run level, weighted by its own inflow, and waits until that backlog
// has drained. There are three routes:
//   - At a constant rate of draining, the wait is the backlog over that rate.
//   - In an unbounded buffer the wait's law is smooth, and its transform has a closed form.
//   - Otherwise the top leaves atoms and kinks in it, which first_passage takes out exactly.

#include "buffer/delay.hpp"

#include <map>

#include "buffer/class_flows.hpp"
#include "buffer/waiting_transform.hpp"
#include "buffer/weighted_law.hpp"
#include "fluidq/stationary.hpp"
#include "model/buffer.hpp"
#include "model/schedule.hpp"
#include "model/storage.hpp"
#include "model/validation.hpp"
#include "passage/result.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {

using namespace detail;

namespace {

void require_delay_defined(const Buffer& buffer) {
  const BufferOptions& options = buffer.options();
  if (options.efficiency < 1) {
    reject("efficiency is ", options.efficiency,
           ", but a delay needs a buffer that gives out all that it takes in. Leave it at 1.");
  }
  if (absorbs_at(buffer.queue(), 0) ||
      (buffer.capacity() < infinity && absorbs_at(buffer.queue(), buffer.capacity()))) {
    reject(
        "an end of the buffer is absorbing, but a delay needs fluid that keeps moving in the long "
        "run. Make the end regulated, or ask first_passage.");
  }
}

[[noreturn]] void refuse_idle(const Delay::Data& question) {
  reject("no fluid", question.priority ? message(" of class ", question.priority->index) : "",
         " is admitted in the long run, so there is no delay. Both the inflow and the outflow "
         "must have a positive mean.");
}

/// While fluid waits, later fluid may fill the buffer. The wait then depends on that too, unless
/// the outflow's own chains go on at the top as they do below it.
void require_outflow_unsteered(const Buffer& buffer) {
  const FluidQueue& queue = buffer.queue();
  const Layer& layer = queue.layers().front();
  const std::vector<Index> own =
      phases_within(buffer.data().supply.data().chains, buffer.outflow().data().chains);
  const auto moves = [&](const SparseMatrix& matrix, Index phase) {
    std::map<Index, double> rates;
    for (SparseMatrix::InnerIterator entry(matrix, phase); entry; ++entry) {
      if (own[entry.col()] != own[phase] && entry.value() > 0)
        rates[own[entry.col()]] += entry.value();
    }
    return rates;
  };
  for (Index phase = 0; phase < queue.phases(); ++phase) {
    bool steered = queue.upper().kind() == Boundary::Kind::jump && layer.rates[phase] > 0 &&
                   !moves(queue.upper().probabilities(), phase).empty();
    if (queue.generator_at_upper() && layer.rates[phase] >= 0) {
      std::map<Index, double> gaps = moves(layer.generator, phase);
      for (const auto& [to, rate] : moves(*queue.generator_at_upper(), phase)) {
        gaps[to] = std::abs(gaps[to] - rate) > 1e-13 * rate ? rate : 0;
      }
      for (const auto& [to, gap] : gaps) steered = steered || gap != 0;
    }
    if (!steered) continue;
    reject("at the top, phase ", phase_label(phase, queue.names()),
           " changes the course of an outflow that varies, so a wait depends on the fluid that "
           "comes later, and delay does not cover that. It takes a rule at the top with a "
           "constant outflow, or one that leaves the outflow's own chain alone.");
  }
}

/// A law of times, whose queue only stands in for its phases.
Distribution law_of_times(Index phases, double longest, Snapshot law) {
  const FluidQueue stand_in(SparseMatrix(phases, phases), Vector::Zero(phases), longest);
  return make_distribution(stand_in, {std::move(law)}, {});
}

Delay::Data by_transform(Delay::Data data, const ClassFlows& flows) {
  const Backlog backlog(flows.queue);
  const double at_once = backlog.empty.dot(flows.inflow), waiting = backlog.busy.dot(flows.inflow);
  const double admitted = at_once + waiting;
  if (!(admitted > 0)) refuse_idle(data);
  if (waiting > 0) {
    const auto transform = std::make_shared<const WaitingTransform>(
        backlog, flows.drain_queue(infinity), flows.inflow / admitted,
        Vector::Ones(flows.inflow.size()), true);
    data.inverted = std::make_shared<const InvertedLaw>(
        InvertedLaw::Request{transform, Vector::Constant(1, waiting / admitted), transform->pace(),
                             data.tolerance.value_or(0), data.budget});
  }
  const double error = data.inverted ? data.inverted->error() : 0;
  data.law = law_of_times(1, infinity,
                          {infinity, {{0, 0, at_once / admitted}}, data.inverted, 0, {}, error});
  return data;
}

Delay::Data by_passage(Delay::Data data, const FluidQueue& drain, const Distribution& start,
                       SolveOptions options) {
  options.tolerance = data.tolerance.value_or(default_delay_tolerance);
  Passage::Data passage = first_passage(drain, start, {0.0}, options).data();
  // Just short of the longest wait no series converges, and a value there must not take long.
  constexpr double most_transforms = 40'000;
  const PassageProblem problem = passage.problem();
  const double each = TransformProblem(problem.form, problem.occurring, problem.source(0)).work({});
  passage.tails = std::make_shared<const PassageTails>(
      drain, start.data().snapshots.front(), passage.bounds, tail_tolerance(data.tolerance),
      std::min(most_transforms * each, data.budget));
  const Passage whole(std::make_shared<const Passage::Data>(std::move(passage)));
  data.longest = whole.ppf(Vector::Ones(1))[0];
  data.law = whole;
  return data;
}

Delay delay_of(const Buffer& buffer, std::optional<Priority> priority,
               const SolveOptions& options) {
  const RunScope scope(options.control);
  if (!priority && buffer.inflows().size() > 1) {
    reject("the buffer has ", buffer.inflows().size(),
           " classes, which wait differently. Give priority, from 0 for the highest.");
  }
  const Buffer classes = down_to(buffer, priority.value_or(Priority(0)));
  require_steady_question(classes, options, "a delay");
  require_delay_defined(classes);
  if (priority && buffer.inflows().size() > 1) require_stable_classes(classes, *priority);
  const ClassFlows flows(classes);
  const double capacity = classes.capacity();
  Delay::Data data{buffer, priority, options.tolerance, options.budget, Distribution(nullptr)};
  const bool constant = flows.drain.minCoeff() == flows.drain.maxCoeff() && flows.drain[0] < 0;
  if (!constant && std::isinf(capacity)) {
    return Delay(std::make_shared<const Delay::Data>(by_transform(std::move(data), flows)));
  }

  if (!constant) require_outflow_unsteered(classes);
  const double speed = constant ? -flows.drain[0] : 1;
  Snapshot seen = seen_by_arrivals(stationary(flows.queue), flows.inflow,
                                   flows.inflow.cwiseMin(-flows.drain), speed);
  if (seen.atoms.empty() && !seen.continuum) refuse_idle(data);
  const Distribution found = law_of_times(classes.phases(), capacity / speed, std::move(seen));
  data.law = found;
  if (!constant) data = by_passage(std::move(data), flows.drain_queue(capacity), found, options);
  return Delay(std::make_shared<const Delay::Data>(std::move(data)));
}

}  // namespace

double detail::tail_tolerance(std::optional<double> tolerance) {
  return std::clamp(1000 * tolerance.value_or(default_delay_tolerance), 1e-6, 1e-2);
}

Delay delay(const Buffer& buffer, const SolveOptions& options) {
  return delay_of(buffer, std::nullopt, options);
}

Delay delay(const Buffer& buffer, Priority priority, const SolveOptions& options) {
  return delay_of(buffer, priority, options);
}

void detail::save(Writer& writer, const Delay& delay) {
  const Delay::Data& data = delay.data();
  save(writer, data.buffer);
  writer.integer(data.priority ? 1 : 0);
  if (data.priority) writer.integer(data.priority->index);
  writer.integer(data.tolerance ? 1 : 0);
  if (data.tolerance) writer.number(*data.tolerance);
  writer.number(data.budget);
}

Delay detail::load_delay(Reader& reader) {
  const Buffer buffer = load_buffer(reader);
  std::optional<Priority> priority;
  if (reader.flag()) priority.emplace(reader.integer());
  SolveOptions options;
  if (reader.flag()) options.tolerance = reader.number();
  options.budget = reader.number();
  return delay_of(buffer, priority, options);
}

}  // namespace fluidq
