#include "model/first_order.hpp"
#include "model/long_run_phases.hpp"
#include "numerics/sparse_chain.hpp"
#include "support/require.hpp"

namespace fluidq::detail {
namespace {

constexpr std::size_t most_listed = 12;

std::string phases_text(std::vector<Index> phases, const std::vector<std::string>& names) {
  std::sort(phases.begin(), phases.end());
  phases.erase(std::unique(phases.begin(), phases.end()), phases.end());
  std::string text = phases.size() == 1 ? "phase [" : "phases [";
  for (std::size_t k = 0; k < std::min(phases.size(), most_listed); ++k) {
    text += k > 0 ? ", " : "";
    text += names.empty() ? message(phases[k]) : message("\"", names[phases[k]], "\"");
  }
  return text + (phases.size() > most_listed ? ", …]" : "]");
}

std::string class_text(const FirstOrderForm& form, const std::vector<Index>& states,
                       const std::vector<std::string>& names) {
  const Region& region = form.region;
  std::vector<Index> phases = states;
  for (Index& phase : phases) phase = form.meanings[phase % region.phases].owner;
  const Index first = states.front() / region.phases;
  const Index last = states.back() / region.phases;
  const double bottom = region.level_of(first);
  const double top = region.level_of(last + last % 2);
  return phases_text(phases, names) +
         (bottom == top ? message(" at level ", top) : message(" at levels ", bottom, " to ", top));
}

/// Whether the level stays wherever it is, inside a layer.
bool is_frozen(const Region& region, const std::vector<Index>& states) {
  return std::all_of(states.begin(), states.end(), [&](Index state) {
    const Index place = state / region.phases;
    return place % 2 == 1 && region.direction(place, state % region.phases) == 0;
  });
}

}  // namespace

std::vector<bool> recurrent_states(const FirstOrderForm& form,
                                   const std::vector<std::string>& names) {
  const Region& region = form.region;
  const Graph graph = region.graph();
  // A phase in which nothing arrives at an end is no class of the queue's, though it stays put.
  std::vector<Index> inside;
  for (Index state = 0; state < static_cast<Index>(graph.size()); ++state) {
    if (state / region.phases % 2 == 1 && state % region.phases < form.given.phases)
      inside.push_back(state);
  }
  const std::vector<bool> occurring = reachable(graph, inside);
  std::vector<std::vector<Index>> classes;
  for (std::vector<Index>& states : closed_classes(graph)) {
    if (occurring[states.front()]) classes.push_back(std::move(states));
  }
  // An absorbing end freezes a phase, whichever stage of a jump it arrived in.
  const auto key = [&](const std::vector<Index>& states) {
    const Index phase = states.front() % region.phases;
    return states.front() - phase + form.meanings[phase].owner;
  };
  std::sort(classes.begin(), classes.end(), [&](auto& a, auto& b) { return key(a) < key(b); });
  const auto frozen_alike = [&](auto& a, auto& b) {
    return a.size() == 1 && b.size() == 1 && key(a) == key(b);
  };
  classes.erase(std::unique(classes.begin(), classes.end(), frozen_alike), classes.end());

  if (classes.size() > 1) {
    std::string list;
    for (std::size_t k = 0; k < std::min(classes.size(), most_listed); ++k) {
      list += (k > 0 ? "; " : "") + class_text(form, classes[k], names);
    }
    reject("queue has ", classes.size(), " closed classes, but a stationary law needs one: ", list,
           classes.size() > most_listed ? "; …" : "",
           ". The long run depends on the start: ask transient or first_passage, or keep one "
           "class.");
  }
  if (is_frozen(region, classes.front())) {
    reject("queue has no single stationary law: every rate is zero in ",
           class_text(form, classes.front(), names),
           ", so each level is a closed class. The long run depends on the start: ask transient.");
  }
  if (std::isinf(region.layers.back().top)) {
    for (const ClassDrift& drift : drifts(form.given.layers.back(), form.given.jumps)) {
      if (drift.rate < 0) continue;
      const bool all = static_cast<Index>(drift.phases.size()) == form.given.phases;
      reject("queue is unstable: its mean drift",
             region.layers.size() > 1 ? " in the top layer" : "",
             all ? "" : " over " + phases_text(drift.phases, names), " is ", drift.rate,
             ", but with an infinite capacity a stationary law needs a negative drift. Give a "
             "finite capacity, or ask transient.");
    }
  }
  return reachable(graph, classes.front());
}

Vector long_run_phases(const SparseMatrix& generator, const std::vector<std::string>& names,
                       const std::string& fault, const char* way_out) {
  Graph graph(generator.rows());
  for (Index phase = 0; phase < generator.rows(); ++phase) {
    for (SparseMatrix::InnerIterator entry(generator, phase); entry; ++entry) {
      if (entry.value() > 0) graph[phase].push_back(entry.col());
    }
  }
  std::vector<std::vector<Index>> classes = closed_classes(graph);
  if (classes.size() > 1) {
    std::sort(classes.begin(), classes.end());
    reject(fault, ": the generator has ", classes.size(), " closed classes, such as ",
           phases_text(classes[0], names), " and ", phases_text(classes[1], names), ". ", way_out);
  }
  Vector probabilities = Vector::Zero(generator.rows());
  probabilities(classes.front()) = sparse_stationary_vector(generator, classes.front());
  return probabilities;
}

Vector long_run_phases(const FluidQueue& queue, double level) {
  const std::vector<Layer>& layers = queue.layers();
  const auto layer = std::partition_point(layers.begin(), layers.end() - 1,
                                          [level](const Layer& each) { return each.top <= level; });
  return long_run_phases(
      layer->generator, queue.names(),
      message("the start has no phase, but the phases have no single long-run law",
              layers.size() > 1 ? message(" at level ", level) : ""),
      "Give the start a phase, or a probability for each.");
}

}  // namespace fluidq::detail
