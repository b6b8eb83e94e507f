#include "model/storage.hpp"

#include "model/flow.hpp"
#include "model/queue.hpp"
#include "model/validation.hpp"

namespace fluidq::detail {
namespace {

void save_boundary(Writer& writer, const Boundary& end) {
  writer.integer(static_cast<Index>(end.kind()));
  if (end.kind() == Boundary::Kind::jump) writer.sparse(end.probabilities());
}

Boundary load_boundary(Reader& reader) {
  const auto kind = static_cast<Boundary::Kind>(reader.index(3));
  if (kind == Boundary::Kind::jump) return Boundary::jump(reader.sparse());
  return kind == Boundary::Kind::absorbing ? Boundary::absorbing() : Boundary::regulated();
}

void save_end_generator(Writer& writer, const std::optional<SparseMatrix>& generator) {
  writer.integer(generator ? 1 : 0);
  if (generator) writer.sparse(*generator);
}

std::optional<SparseMatrix> load_end_generator(Reader& reader) {
  if (!reader.flag()) return std::nullopt;
  return reader.sparse();
}

void save_names(Writer& writer, const std::vector<std::string>& names) {
  writer.integer(static_cast<Index>(names.size()));
  for (const std::string& name : names) writer.text(name);
}

std::vector<std::string> load_names(Reader& reader) {
  std::vector<std::string> names;
  for (Index left = reader.count(); left > 0; --left) names.push_back(reader.text());
  return names;
}

}  // namespace

void save(Writer& writer, const PhaseType& law) {
  writer.matrix(law.alpha());
  writer.matrix(law.S());
}

PhaseType load_phase_type(Reader& reader) { return {reader.vector(), reader.matrix()}; }

void save(Writer& writer, const FluidQueue& queue) {
  // The structured bindings stop the build when a field is added and not stored.
  writer.integer(static_cast<Index>(queue.layers().size()));
  for (const auto& [bottom, top, generator, rates, variances] : queue.layers()) {
    writer.number(top);
    writer.sparse(generator);
    // Adding 0 turns −0 into 0, so that equal queues have equal bytes.
    writer.matrix(rates.array() + 0.0);
    writer.matrix(variances.array() + 0.0);
  }
  const auto& [lower, upper, names, jumps, in_the_layers, at_lower, at_upper] =
      queue.data().options;
  save_boundary(writer, lower);
  save_boundary(writer, upper);
  save_names(writer, names);
  writer.integer(static_cast<Index>(jumps.size()));
  for (const auto& [rate, size, down] : jumps) {
    writer.matrix(rate.array() + 0.0);
    save(writer, size);
    writer.integer(down ? 1 : 0);
  }
  save_end_generator(writer, at_lower);
  save_end_generator(writer, at_upper);
}

FluidQueue load_queue(Reader& reader) {
  FluidQueue::Data parts;
  std::vector<double> edges{0};
  for (Index left = reader.count(); left > 0; --left) {
    parts.layers.push_back({edges.back(), reader.number(), reader.sparse(), reader.vector()});
    if (reader.version() > 1) parts.layers.back().variances = reader.vector();
    edges.push_back(parts.layers.back().top);
  }
  require_intact(!parts.layers.empty());
  require_edges(edges, "edges");
  parts.options = {load_boundary(reader), load_boundary(reader), load_names(reader)};
  if (reader.version() > 1) {
    for (Index left = reader.count(); left > 0; --left) {
      parts.options.jumps.push_back({reader.vector(), load_phase_type(reader), reader.flag()});
    }
    parts.options.generator_at_lower = load_end_generator(reader);
    parts.options.generator_at_upper = load_end_generator(reader);
  }
  return checked_queue(std::move(parts), true);
}

void save(Writer& writer, const Flow& flow) {
  const auto& [chains, rates, durations] = flow.data();
  writer.integer(static_cast<Index>(chains.size()));
  for (const auto& chain : chains) {
    const auto& [label, generator, names] = *chain;
    writer.text(label);
    writer.sparse(generator);
    save_names(writer, names);
  }
  writer.matrix(rates);
  writer.matrix(durations);
}

Flow load_flow(Reader& reader) {
  ChainList chains;
  for (Index left = reader.count(); left > 0; --left) {
    chains.push_back(checked_chain({reader.text(), reader.sparse(), load_names(reader)}));
  }
  return checked_flow({std::move(chains), reader.matrix(), reader.vector()});
}

void save(Writer& writer, const Buffer& buffer) {
  writer.integer(static_cast<Index>(buffer.inflows().size()));
  for (const Flow& inflow : buffer.inflows()) save(writer, inflow);
  save(writer, buffer.outflow());
  writer.number(buffer.capacity());
  const auto& [efficiency, max_rate, lower, upper, at_lower, at_upper] = buffer.options();
  writer.number(efficiency);
  writer.number(max_rate);
  // The queue has the same ends in their checked form, in which equal ones have equal bytes.
  const FluidQueue& queue = buffer.schedule().queues().front();
  save_boundary(writer, queue.lower());
  save_boundary(writer, queue.upper());
  save_end_generator(writer, queue.generator_at_lower());
  save_end_generator(writer, queue.generator_at_upper());
}

Buffer load_buffer(Reader& reader) {
  std::vector<Flow> inflows;
  for (Index left = reader.count(); left > 0; --left) inflows.push_back(load_flow(reader));
  return {std::move(inflows),
          load_flow(reader),
          reader.number(),
          {reader.number(), reader.number(), load_boundary(reader), load_boundary(reader),
           load_end_generator(reader), load_end_generator(reader)}};
}

}  // namespace fluidq::detail
