#include "fluidq/queue.hpp"

#include <algorithm>

#include "model/validation.hpp"
#include "support/require.hpp"

namespace fluidq {

using detail::message;
using detail::reject;

namespace {

Boundary checked_boundary(const Boundary& boundary, Index phases, const std::string& argument,
                          const std::vector<std::string>& names) {
  if (boundary.kind() != Boundary::Kind::jump) return boundary;
  return Boundary::jump(detail::checked_jumps(boundary.probabilities(), phases, argument, names));
}

std::string list_of(const std::vector<std::string>& names) {
  constexpr std::size_t shown = 12;
  std::string text;
  for (std::size_t k = 0; k < std::min(shown, names.size()); ++k) {
    text += message(k == 0 ? "\"" : ", \"", names[k], "\"");
  }
  return names.size() > shown ? text + ", ..." : text;
}

}  // namespace

struct FluidQueue::Data {
  /// Checks what does not depend on the layer.
  Data(const SparseMatrix& generator, const std::string& argument, const QueueOptions& options)
      : phases(detail::require_square(generator.rows(), generator.cols(), argument)),
        names(options.names) {
    detail::require_names(names, phases);
    lower = checked_boundary(options.lower, phases, "lower", names);
    upper = checked_boundary(options.upper, phases, "upper", names);
  }

  void add_layer(double top, const SparseMatrix& generator, const std::string& generator_argument,
                 const Vector& rates, const std::string& rates_argument) {
    if (generator.rows() != phases || generator.cols() != phases) {
      reject(generator_argument, " has shape (", generator.rows(), ", ", generator.cols(),
             "), but every layer must have the same ", phases, " phases.");
    }
    detail::require_rates(rates, phases, rates_argument, names);
    const double bottom = layers.empty() ? 0 : layers.back().top;
    layers.push_back(
        {bottom, top, detail::checked_generator(generator, generator_argument, names), rates});
  }

  Index phases;
  std::vector<std::string> names;
  Boundary lower = Boundary::regulated();
  Boundary upper = Boundary::regulated();
  std::vector<Layer> layers;
};

FluidQueue::FluidQueue(std::shared_ptr<const Data> data) : data_(std::move(data)) {}

FluidQueue::FluidQueue(const Matrix& generator, const Vector& rates, double capacity,
                       const QueueOptions& options)
    : FluidQueue(SparseMatrix(generator.sparseView()), rates, capacity, options) {}

FluidQueue::FluidQueue(const SparseMatrix& generator, const Vector& rates, double capacity,
                       const QueueOptions& options) {
  if (!(capacity > 0)) {
    reject("capacity is ", capacity, ", but it must be positive. Infinity gives no ceiling.");
  }
  auto data = std::make_shared<Data>(generator, "generator", options);
  data->add_layer(capacity, generator, "generator", rates, "rates");
  data_ = std::move(data);
}

FluidQueue FluidQueue::layered(const std::vector<double>& edges,
                               const std::vector<Matrix>& generators,
                               const std::vector<Vector>& rates, const QueueOptions& options) {
  std::vector<SparseMatrix> sparse;
  sparse.reserve(generators.size());
  for (const Matrix& generator : generators) sparse.emplace_back(generator.sparseView());
  return layered(edges, sparse, rates, options);
}

FluidQueue FluidQueue::layered(const std::vector<double>& edges,
                               const std::vector<SparseMatrix>& generators,
                               const std::vector<Vector>& rates, const QueueOptions& options) {
  detail::require_edges(edges, "edges");
  if (edges[0] != 0) {
    reject("edges starts at ", edges[0], ", but it must run from 0 to the capacity.");
  }
  const std::size_t layers = edges.size() - 1;
  const auto require_count = [&](const char* argument, std::size_t count) {
    if (count == layers) return;
    reject(argument, " has ", count, " entries, but the ", edges.size(), " edges make ", layers,
           " layers. Give one for each layer.");
  };
  require_count("generators", generators.size());
  require_count("rates", rates.size());

  auto data = std::make_shared<Data>(generators[0], "generators[0]", options);
  data->layers.reserve(layers);
  for (std::size_t k = 0; k < layers; ++k) {
    data->add_layer(edges[k + 1], generators[k], message("generators[", k, "]"), rates[k],
                    message("rates[", k, "]"));
  }
  return FluidQueue(std::move(data));
}

Index FluidQueue::phases() const { return data_->phases; }
double FluidQueue::capacity() const { return data_->layers.back().top; }
const std::vector<Layer>& FluidQueue::layers() const { return data_->layers; }
const Boundary& FluidQueue::lower() const { return data_->lower; }
const Boundary& FluidQueue::upper() const { return data_->upper; }
const std::vector<std::string>& FluidQueue::names() const { return data_->names; }

Index FluidQueue::index(const Phase& phase) const {
  if (const auto* number = std::get_if<Index>(&phase.key())) {
    if (*number >= 0 && *number < phases()) return *number;
    reject("phase is ", *number, ", but the queue's phases run from 0 to ", phases() - 1, ".");
  }
  const auto& name = std::get<std::string>(phase.key());
  if (names().empty()) {
    reject("phase is \"", name,
           "\", but the queue's phases have no names. Give an index from 0 to ", phases() - 1,
           ", or give the queue names.");
  }
  const auto found = std::find(names().begin(), names().end(), name);
  if (found != names().end()) return found - names().begin();
  reject("phase is \"", name, "\", but the queue's phases are ", list_of(names()), ".");
}

}  // namespace fluidq
