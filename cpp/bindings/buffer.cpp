#include "model/buffer.hpp"

#include "common.hpp"
#include "law/snapshot.hpp"
#include "model/storage.hpp"

namespace fluidq::bindings {
namespace {

/// A label, a generator and names. An empty label is drawn afresh.
using ChainParts = std::tuple<std::string, SparseMatrix, std::vector<std::string>>;

Flow flow_on(const std::vector<ChainParts>& given, const Matrix& rates, const Vector& durations) {
  detail::ChainList chains;
  for (const auto& [label, generator, names] : given) {
    chains.push_back(detail::checked_chain({label, generator, names}));
  }
  return detail::checked_flow({std::move(chains), rates.transpose(), durations});
}

std::vector<ChainParts> chains_of(const Flow& flow) {
  std::vector<ChainParts> chains;
  for (const auto& chain : flow.data().chains) {
    chains.emplace_back(chain->label, chain->generator, chain->names);
  }
  return chains;
}

void bind_flow(py::module_& module) {
  using Self = const Flow&;
  using Names = const std::vector<std::string>&;
  py::class_<Flow>(module, "Flow")
      .def(py::init<double>())
      .def_static("dense", [](const Matrix& generator, const Vector& rates,
                              Names names) { return Flow(generator, rates, names); })
      .def_static("sparse", [](const SparseMatrix& generator, const Vector& rates,
                               Names names) { return Flow(generator, rates, names); })
      .def_static("on_off", &Flow::on_off)
      .def_static("on_chains", &flow_on)
      .def("chains", &chains_of)
      .def("copies", unlocking(&Flow::copies))
      .def("with_rates", py::overload_cast<const Vector&>(&Flow::with_rates, py::const_))
      .def("with_cycle",
           py::overload_cast<const Matrix&, const Vector&>(&Flow::with_rates, py::const_))
      .def("plus", [](Self a, Self b) { return unlocked([&] { return a + b; }); })
      .def("times", [](Self flow, double factor) { return factor * flow; })
      .def("over", [](Self flow, double divisor) { return flow / divisor; })
      .def_property_readonly("phases", &Flow::phases)
      .def_property_readonly("chain_count", [](Self flow) { return flow.data().chains.size(); })
      .def("names", &Flow::names)
      .def("generator", unlocking(&Flow::generator))
      .def("rates", [](Self flow) -> Matrix { return flow.data().rates.transpose(); })
      .def("durations", &Flow::durations)
      .def("long_run_phases",
           [](Self flow) { return unlocked([&] { return detail::long_run_phases(flow); }); })
      .def("mean", unlocking(&Flow::mean))
      .def("var", unlocking(&Flow::var))
      .def(pickling<Flow>(&detail::save, &detail::load_flow));
}

Buffer buffer_of(const std::vector<Flow>& inflows, const Flow& outflow, double capacity,
                 double efficiency, double max_rate, const std::optional<QueueOptions>& ends) {
  BufferOptions options{efficiency, max_rate};
  if (ends) {
    options = {efficiency,
               max_rate,
               ends->lower,
               ends->upper,
               ends->generator_at_lower,
               ends->generator_at_upper};
  }
  return unlocked([&] { return Buffer(inflows, outflow, capacity, options); });
}

}  // namespace

void bind_buffer(py::module_& module) {
  bind_flow(module);
  using Self = const Buffer&;
  py::class_<Buffer>(module, "Buffer")
      .def(py::init(&buffer_of))
      .def_property_readonly("phases", &Buffer::phases)
      .def_property_readonly("capacity", &Buffer::capacity)
      .def_property_readonly("efficiency", [](Self self) { return self.options().efficiency; })
      .def_property_readonly("max_rate", [](Self self) { return self.options().max_rate; })
      .def_property_readonly("has_cycles", &Buffer::has_cycles)
      .def("queue", [](Self self) { return self.queue(); })
      .def("schedule", [](Self self) { return self.schedule(); })
      .def("own", &detail::as_law_of)
      .def(pickling<Buffer>(&detail::save, &detail::load_buffer));
}

}  // namespace fluidq::bindings
