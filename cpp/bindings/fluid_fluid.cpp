// Fluid-fluid queues and their questions.

#include "common.hpp"
#include "fluid_fluid/model.hpp"

namespace fluidq::bindings {

void bind_fluid_fluid(py::module_& module) {
  py::class_<FluidFluidQueue>(module, "FluidFluidQueue")
      .def(py::init<const FluidQueue&, const std::vector<double>&, const Matrix&,
                    const std::optional<Vector>&, const std::optional<Vector>&>())
      .def("edges", &FluidFluidQueue::edges)
      .def("rates", &FluidFluidQueue::rates)
      .def("rates_at_lower", &FluidFluidQueue::rates_at_lower)
      .def("rates_at_upper", &FluidFluidQueue::rates_at_upper)
      .def(pickling<FluidFluidQueue>(detail::save, detail::load_fluid_fluid_queue));
}

}  // namespace fluidq::bindings
