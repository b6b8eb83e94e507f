// What a question takes: queues, schemes, starts and options.

#include "common.hpp"
#include "fluidq/limits.hpp"
#include "model/storage.hpp"
#include "scheme/storage.hpp"
#include "support/memory.hpp"
#include "support/require.hpp"
#include "support/worst.hpp"

namespace fluidq::bindings {
namespace {

void bind_queue(py::module_& module) {
  py::class_<Boundary>(module, "Boundary")
      .def_static("regulated", &Boundary::regulated)
      .def_static("absorbing", &Boundary::absorbing)
      .def_static("dense_jump", py::overload_cast<const Matrix&>(&Boundary::jump))
      .def_static("sparse_jump", py::overload_cast<const SparseMatrix&>(&Boundary::jump))
      .def_property_readonly("kind",
                             [](const Boundary& end) {
                               if (end.kind() == Boundary::Kind::jump) return "jump";
                               return end.kind() == Boundary::Kind::absorbing ? "absorbing"
                                                                              : "regulated";
                             })
      .def("probabilities", &Boundary::probabilities);

  py::class_<Jump>(module, "Jump")
      .def(py::init<Vector, PhaseType, bool>())
      .def("parts", [](const Jump& jump) { return std::tuple(jump.rate, jump.size, jump.down); });

  using EndGenerator = std::optional<SparseMatrix>;
  py::class_<QueueOptions>(module, "QueueOptions")
      .def(py::init<Boundary, Boundary, std::vector<std::string>, std::vector<Jump>,
                    std::vector<Vector>, EndGenerator, EndGenerator>());

  using Edges = const std::vector<double>&;
  using Rates = const std::vector<Vector>&;
  using Options = const QueueOptions&;
  py::class_<FluidQueue>(module, "FluidQueue")
      .def_static("dense",
                  [](const Matrix& generator, const Vector& rates, double capacity,
                     Options options) { return FluidQueue(generator, rates, capacity, options); })
      .def_static("sparse",
                  [](const SparseMatrix& generator, const Vector& rates, double capacity,
                     Options options) { return FluidQueue(generator, rates, capacity, options); })
      .def_static("layered",
                  py::overload_cast<Edges, const std::vector<SparseMatrix>&, Rates, Options>(
                      &FluidQueue::layered))
      .def_property_readonly("phases", &FluidQueue::phases)
      .def_property_readonly("capacity", &FluidQueue::capacity)
      .def_property_readonly("names", &FluidQueue::names)
      .def_property_readonly("lower", &FluidQueue::lower)
      .def_property_readonly("upper", &FluidQueue::upper)
      .def_property_readonly("edges",
                             [](const FluidQueue& queue) {
                               std::vector<double> edges{0};
                               for (const Layer& layer : queue.layers()) edges.push_back(layer.top);
                               return edges;
                             })
      .def("generator", [](const FluidQueue& queue,
                           std::size_t layer) { return queue.layers().at(layer).generator; })
      .def("rates", [](const FluidQueue& queue,
                       std::size_t layer) { return queue.layers().at(layer).rates; })
      .def("variances", [](const FluidQueue& queue,
                           std::size_t layer) { return queue.layers().at(layer).variances; })
      .def("jumps", &FluidQueue::jumps)
      .def("generator_at_lower", &FluidQueue::generator_at_lower)
      .def("generator_at_upper", &FluidQueue::generator_at_upper)
      .def("index", &FluidQueue::index)
      .def(pickling<FluidQueue>(&detail::save, &detail::load_queue));
}

/// The name of the Python class, and its constructor's arguments.
py::tuple describe(const Scheme& scheme) {
  const Cells& cells =
      std::visit([](const auto& one) -> const Cells& { return one.cells; }, scheme);
  py::dict arguments;
  arguments["cells"] = cells.edges().empty() ? py::cast(cells.count()) : py::cast(cells.edges());
  if (const auto* rap = std::get_if<QBDRAP>(&scheme)) {
    arguments["order"] = rap->order;
    arguments["clock"] = rap->clock;
    arguments["cutoff"] = rap->cutoff == Cutoff::paper ? py::cast("paper") : py::none();
    arguments["exact_atoms"] = rap->exact_atoms;
    return py::make_tuple("QBDRAP", arguments);
  }
  if (const auto* galerkin = std::get_if<DG>(&scheme)) {
    arguments["order"] = galerkin->order;
    arguments["exact_atoms"] = galerkin->exact_atoms;
    arguments["monotone"] = galerkin->monotone;
    return py::make_tuple("DG", arguments);
  }
  return py::make_tuple("QBD", arguments);
}

void bind_scheme(py::module_& module) {
  py::class_<Cells>(module, "Cells").def(py::init<Index>()).def(py::init<std::vector<double>>());

  py::class_<Scheme>(module, "Scheme")
      .def_static("qbdrap",
                  [](const Cells& cells, int order, const std::optional<MatrixExponential>& clock,
                     bool paper_cutoff, bool exact_atoms) -> Scheme {
                    const Cutoff cutoff = paper_cutoff ? Cutoff::paper : Cutoff::none;
                    return QBDRAP{cells, order, clock, cutoff, exact_atoms};
                  })
      .def_static("qbd", [](const Cells& cells) -> Scheme { return QBD{cells}; })
      .def_static("dg",
                  [](const Cells& cells, int order, bool exact_atoms, bool monotone) -> Scheme {
                    return DG{cells, order, exact_atoms, monotone};
                  })
      .def("describe", &describe);
}

void bind_start(py::module_& module) {
  py::class_<Start>(module, "Start")
      .def_static("point",
                  [](double level, const Phase& phase) -> Start { return Point{level, phase}; })
      .def_static("level", [](double level) -> Start { return Point{level}; })
      .def_static("mixed_point",
                  [](double level, const Vector& phases) -> Start { return Point{level, phases}; })
      .def_static("density", [](const LevelFunction& f) -> Start { return Density{f}; })
      .def_static("law", [](const Distribution& law) -> Start { return law; });
}

void bind_options(py::module_& module) {
  py::enum_<Stepper>(module, "Stepper")
      .value("auto", Stepper::automatic)
      .value("uniformization", Stepper::uniformization)
      .value("krylov", Stepper::krylov)
      .value("chebyshev", Stepper::chebyshev)
      .value("rational", Stepper::rational);

  py::class_<Control>(module, "Control").def(py::init<int, std::function<bool(double)>>());

  py::class_<SolveOptions>(module, "SolveOptions")
      .def(py::init([](std::optional<Scheme> scheme, std::optional<double> tolerance, double budget,
                       Stepper stepper, int threads, std::function<bool(double)> progress,
                       std::optional<double> rtol) {
        return SolveOptions{
            std::move(scheme), tolerance, budget, stepper, {threads, std::move(progress)}, rtol};
      }));

  // Calls a Python function; solves within it use these threads, unless they name their own.
  module.def("with_threads", [](int threads, const py::function& function) {
    const Control control{threads, {}};
    const detail::RunScope scope(control);
    return call_python(function);
  });

  module.def("thread_count", &detail::thread_count);
  module.def("available_memory", &detail::available_memory);
  module.def("require_memory",
             [](double bytes, const std::string& cause) { detail::require_memory(bytes, cause); });

  module.def("take_relative_error", &detail::Worst::take_recent);

  module.attr("default_tolerance") = default_tolerance;
  module.attr("default_budget") = default_budget;
  module.attr("max_phases") = limits::phases;
  module.attr("max_cells") = limits::cells;
  module.attr("max_clock_order") = limits::clock_order;
  module.attr("max_stages") = limits::stages;
  module.attr("max_dg_order") = limits::dg_order;
  module.attr("max_times") = limits::times;
  module.attr("max_threads") = limits::threads;
}

}  // namespace

const Control& signal_control() {
  static const Control control{0, [](double /*fraction*/) {
                                 const Locked lock;
                                 if (or_park(PyErr_CheckSignals) != 0)
                                   throw py::error_already_set();
                                 return true;
                               }};
  return control;
}

void bind_model(py::module_& module) {
  bind_queue(module);
  bind_scheme(module);
  bind_start(module);
  bind_options(module);
}

}  // namespace fluidq::bindings
