#include "common.hpp"
#include "fluidq/stationary.hpp"
#include "io/results.hpp"

namespace fluidq::bindings {
namespace {

template <class Model>
Passage passage_of(const Model& model, const Start& start, std::optional<double> below,
                   std::optional<double> above, const SolveOptions& options) {
  return unlocked([&] { return first_passage(model, start, {below, above}, options); });
}

}  // namespace

void bind_stationary(py::module_& module) {
  module.def("stationary", [](const FluidQueue& queue, const SolveOptions& options) {
    return unlocked([&] { return stationary(queue, options.scheme, options.control); });
  });
  module.def("return_matrix", unlocking(&return_matrix));
}

void bind_passage(py::module_& module) {
  py::enum_<Side>(module, "Side").value("lower", Side::lower).value("upper", Side::upper);

  py::class_<Passage>(module, "Passage")
      .def("cdf", unlocking(&Passage::cdf))
      .def("sf", unlocking(&Passage::sf))
      .def("pdf", unlocking(&Passage::pdf))
      .def("probability", unlocking(&Passage::probability))
      .def("ppf", unlocking(&Passage::ppf))
      .def("isf", unlocking(&Passage::isf))
      .def("median", unlocking(&Passage::median))
      .def("mean", unlocking(&Passage::mean))
      .def("var", unlocking(&Passage::var))
      .def("std", unlocking(&Passage::std))
      .def("overshoot", unlocking(&Passage::overshoot))
      .def("below", [](const Passage& passage) { return passage.bounds().below; })
      .def("above", [](const Passage& passage) { return passage.bounds().above; })
      .def("scheme", [](const Passage& passage) { return passage.scheme(); })
      .def("error_estimate", &Passage::error_estimate)
      .def("relative_error_estimate", &Passage::relative_error_estimate)
      .def(pickling<Passage>(&detail::save, &detail::load_passage));

  module.def("first_passage", &passage_of<FluidQueue>);
  module.def("first_passage", &passage_of<Schedule>);
}

}  // namespace fluidq::bindings
