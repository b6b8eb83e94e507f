#include "common.hpp"
#include "io/results.hpp"
#include "law/origin.hpp"

namespace fluidq::bindings {
namespace {

/// The error estimate of a scheme that had to be searched for, and the tolerance that it aimed at.
std::pair<std::optional<double>, std::optional<double>> scheme_accuracy(const Distribution& law) {
  const detail::FoundScheme* found = detail::scheme_found(law);
  if (found == nullptr) return {};
  return {found->error_estimate, law.data().origin->question.options.tolerance};
}

}  // namespace

void bind_distribution(py::module_& module) {
  py::class_<Stats>(module, "Stats")
      .def_readonly("stepper", &Stats::stepper)
      .def_readonly("applications", &Stats::applications)
      .def_readonly("unknowns", &Stats::unknowns)
      .def_readonly("instruction_set", &Stats::instruction_set)
      .def_readonly("engine", &Stats::engine);

  py::class_<Distribution>(module, "Distribution")
      .def("size", &Distribution::size)
      .def("select", &Distribution::select)
      .def("times", &Distribution::times)
      .def("queue", &Distribution::queue)
      .def("cdf", unlocking(&Distribution::cdf))
      .def("sf", unlocking(&Distribution::sf))
      .def("pdf", unlocking(&Distribution::pdf))
      .def("ppf", unlocking(&Distribution::ppf))
      .def("isf", unlocking(&Distribution::isf))
      .def("mean", unlocking(&Distribution::mean))
      .def("var", unlocking(&Distribution::var))
      .def("std", unlocking(&Distribution::std))
      .def("moment", unlocking(&Distribution::moment))
      .def("expect", unlocking(&Distribution::expect))
      .def("rvs", unlocking(&Distribution::rvs))
      .def("phase_probabilities", unlocking(&Distribution::phase_probabilities))
      .def("mass_at_lower", unlocking(&Distribution::mass_at_lower))
      .def("mass_at_upper", unlocking(&Distribution::mass_at_upper))
      .def("overflow_rate", unlocking(&Distribution::overflow_rate))
      .def("shortfall_rate", unlocking(&Distribution::shortfall_rate))
      .def("overflow", unlocking(&Distribution::overflow))
      .def("shortfall", unlocking(&Distribution::shortfall))
      .def("loss_ratio", unlocking(&Distribution::loss_ratio))
      .def("unserved_ratio", unlocking(&Distribution::unserved_ratio))
      .def("atoms",
           [](const Distribution& law, Index time) {
             py::list atoms;
             for (const Atom& atom : law.atoms(time)) {
               atoms.append(py::make_tuple(atom.level, atom.phase, atom.mass));
             }
             return atoms;
           })
      .def("scheme", unlocking(&Distribution::scheme))
      .def("scheme_used", &detail::scheme_used)
      .def("scheme_accuracy", unlocking(&scheme_accuracy))
      .def("error_estimate", &Distribution::error_estimate)
      .def("relative_error_estimate", &Distribution::relative_error_estimate)
      .def("stats", &Distribution::stats)
      .def(pickling<Distribution>(&detail::save, &detail::load_distribution));
}

}  // namespace fluidq::bindings
