#include "buffer/delay.hpp"

#include "common.hpp"

namespace fluidq::bindings {

void bind_delay(py::module_& module) {
  py::class_<Delay>(module, "Delay")
      .def("cdf", unlocking(&Delay::cdf))
      .def("sf", unlocking(&Delay::sf))
      .def("pdf", unlocking(&Delay::pdf))
      .def("ppf", unlocking(&Delay::ppf))
      .def("isf", unlocking(&Delay::isf))
      .def("var", unlocking(&Delay::var))
      .def("moment", unlocking(&Delay::moment))
      .def("atoms",
           [](const Delay& delay) {
             py::list atoms;
             for (const auto& [time, mass] : delay.atoms())
               atoms.append(py::make_tuple(time, mass));
             return atoms;
           })
      .def("error_estimate", &Delay::error_estimate)
      .def(pickling<Delay>(&detail::save, &detail::load_delay));

  using Options = const SolveOptions&;
  module.def("delay", [](const Buffer& buffer, std::optional<Index> priority, Options options) {
    return unlocked([&] {
      return priority ? delay(buffer, Priority(*priority), options) : delay(buffer, options);
    });
  });
  module.def("stationary_class", [](const Buffer& buffer, Index priority, Options options) {
    return unlocked([&] { return stationary(buffer, Priority(priority), options); });
  });
  module.def("tail_tolerance", &detail::tail_tolerance);
  module.attr("default_delay_tolerance") = default_delay_tolerance;
}

}  // namespace fluidq::bindings
