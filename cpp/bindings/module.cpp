#include <new>

#include "fluidq/errors.hpp"
#include "gil.hpp"

namespace fluidq::bindings {

void bind_clock(py::module_& module);
void bind_phase_type(py::module_& module);
void bind_model(py::module_& module);
void bind_distribution(py::module_& module);
void bind_simulation(py::module_& module);
void bind_transient(py::module_& module);
void bind_stationary(py::module_& module);
void bind_passage(py::module_& module);
void bind_expectation(py::module_& module);
void bind_fluid_fluid(py::module_& module);
void bind_schedule(py::module_& module);
void bind_buffer(py::module_& module);
void bind_delay(py::module_& module);
void bind_sizing(py::module_& module);

namespace {

/// Without it, protocols 0 and 1 make an instance of pybind11's base class, which aborts.
void reduce_as_protocol_2(const py::module_& module) {
  for (const auto& [name, kind] : py::dict(module.attr("__dict__"))) {
    if (!py::isinstance<py::type>(kind)) continue;
    kind.attr("__reduce__") = py::cpp_function(
        [](const py::object& self) {
          const py::type own = py::type::of(self);
          if (!py::hasattr(own, "__setstate__")) {
            throw py::type_error("cannot pickle " + std::string(py::repr(own)));
          }
          return py::make_tuple(py::module_::import("copyreg").attr("__newobj__"),
                                py::make_tuple(own), self.attr("__getstate__")());
        },
        py::is_method(kind));
  }
}

}  // namespace
}  // namespace fluidq::bindings

PYBIND11_MODULE(_core, module) {
  using namespace fluidq::bindings;

  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(std::move(thrown));
    } catch (const fluidq::ConvergenceError& error) {
      py::set_error(py::module_::import("fluidq._errors").attr("ConvergenceError"), error.what());
    } catch (const std::bad_alloc&) {
      py::set_error(PyExc_MemoryError,
                    "fluidq ran out of memory. Ask for fewer cells, times or paths, a lower order "
                    "or a looser tolerance, or raise the process's limit.");
    }
  });

  bind_clock(module);
  bind_phase_type(module);
  bind_model(module);
  bind_distribution(module);
  bind_schedule(module);
  bind_buffer(module);
  bind_delay(module);
  bind_simulation(module);
  bind_transient(module);
  bind_stationary(module);
  bind_passage(module);
  bind_expectation(module);
  bind_fluid_fluid(module);
  bind_sizing(module);
  reduce_as_protocol_2(module);
  stop_calls_at_exit();
}
