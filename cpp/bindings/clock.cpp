#include "clock/clock.hpp"

#include "common.hpp"

namespace fluidq::bindings {

void bind_clock(py::module_& module) {
  using Clock = MatrixExponential;
  py::class_<Clock>(module, "MatrixExponential")
      .def(py::init([](const Vector& alpha, const Matrix& S) {
        return unlocked([&] { return Clock(alpha, S); });
      }))
      .def_static("concentrated", unlocking(&Clock::concentrated))
      .def_static("erlang", unlocking(&Clock::erlang))
      .def_property_readonly("origin",
                             [](const Clock& clock) {
                               using Origin = Clock::Data::Origin;
                               const Origin origin = clock.data().origin;
                               if (origin == Origin::given) return "given";
                               return origin == Origin::erlang ? "erlang" : "concentrated";
                             })
      .def_property_readonly("order", &Clock::order)
      .def_property_readonly("scv", &Clock::scv)
      .def("alpha", &Clock::alpha, py::return_value_policy::copy)
      .def("S", &Clock::S, py::return_value_policy::copy)
      .def("pdf", unlocking(&Clock::pdf))
      .def("cdf", unlocking(&Clock::cdf))
      .def("orbit", unlocking(&Clock::orbit))
      .def("jump_matrix",
           [](const Clock& clock, bool paper_cutoff) {
             return unlocked(
                 [&] { return clock.jump_matrix(paper_cutoff ? Cutoff::paper : Cutoff::none); });
           })
      .def("residual_basis",
           [](const Clock& clock, const std::optional<Vector>& times) {
             const ResidualBasis basis = unlocked([&] { return clock.residual_basis(times); });
             return py::make_tuple(basis.times, basis.vectors, basis.alpha, basis.S,
                                   basis.condition_number);
           })
      .def(pickling<Clock>(&detail::save, &detail::load_clock));
}

}  // namespace fluidq::bindings
