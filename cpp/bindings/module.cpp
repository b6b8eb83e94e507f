#include <pybind11/pybind11.h>

#include "fluidq/errors.hpp"

namespace py = pybind11;

namespace fluidq::bindings {

void bind_clock(py::module_& module);
void bind_model(py::module_& module);
void bind_distribution(py::module_& module);
void bind_simulation(py::module_& module);
void bind_transient(py::module_& module);
void bind_stationary(py::module_& module);
void bind_passage(py::module_& module);
void bind_expectation(py::module_& module);
void bind_fluid_fluid(py::module_& module);

}  // namespace fluidq::bindings

PYBIND11_MODULE(_core, module) {
  using namespace fluidq::bindings;

  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(std::move(thrown));
    } catch (const fluidq::ConvergenceError& error) {
      py::set_error(py::module_::import("fluidq._errors").attr("ConvergenceError"), error.what());
    }
  });

  bind_clock(module);
  bind_model(module);
  bind_distribution(module);
  bind_simulation(module);
  bind_transient(module);
  bind_stationary(module);
  bind_passage(module);
  bind_expectation(module);
  bind_fluid_fluid(module);
}
