#include "common.hpp"
#include "sizing/record_size.hpp"
#include "sizing/risk.hpp"

namespace fluidq::bindings {
namespace {

using Rates = py::array_t<double, py::array::c_style>;

/// The array stays the caller's, who passes packed doubles. One without an axis is a constant.
Record record_of(const py::array& rates) {
  if (!py::isinstance<Rates>(rates) || rates.ndim() > 1)
    throw py::type_error("a record must be a packed, flat array of doubles.");
  const auto* values = static_cast<const double*>(rates.data());
  return rates.ndim() == 0 ? Record(*values) : Record(values, rates.size());
}

struct SizeQuestion {
  Target target;
  SizeOptions options;
};

SizeQuestion question_of(int risk, double limit, std::optional<double> within,
                         const std::optional<Start>& start, int vary,
                         std::optional<double> tolerance, std::optional<double> guess,
                         std::optional<double> slope) {
  SizeQuestion question{{static_cast<Risk>(risk), limit, within},
                        {static_cast<Vary>(vary), tolerance, guess, slope}};
  if (start) question.target.start = std::get<Point>(*start);
  return question;
}

template <class Model>
void bind_sizing_of(py::module_& module) {
  module.def("size", [](const Model& model, const SizeQuestion& asked, const Control& control) {
    const auto found = unlocked(control, [&] { return size(model, asked.target, asked.options); });
    return py::make_tuple(found.value, found.achieved, found.model, found.slope,
                          found.error_estimate, found.solves);
  });
  module.def("risks_at", [](const Model& model, const SizeQuestion& asked, const Vector& values,
                            const Control& control) {
    return unlocked(control, [&] {
      return detail::risks_at(detail::Subject(model), asked.target, asked.options, values);
    });
  });
}

}  // namespace

void bind_sizing(py::module_& module) {
  py::register_local_exception<UnreachableTarget>(module, "UnreachableTarget", PyExc_ValueError);
  py::class_<SizeQuestion>(module, "SizeQuestion").def(py::init(&question_of));
  bind_sizing_of<Buffer>(module);
  bind_sizing_of<FluidQueue>(module);
  bind_sizing_of<Schedule>(module);

  using Self = const RecordedBuffer&;
  py::class_<RecordedBuffer>(module, "RecordedBuffer")
      .def(py::init([](const py::array& inflow, const py::array& outflow, double capacity,
                       double step, double efficiency, double max_rate,
                       std::optional<double> period) {
             return RecordedBuffer{record_of(inflow), record_of(outflow), capacity, step,
                                   efficiency,        max_rate,           period};
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>())
      .def("replay",
           [](Self self, std::optional<double> start) {
             Replay found = unlocked([&] {
               return replay(self.inflow, self.outflow, self.capacity, self.step,
                             {start, self.efficiency, self.max_rate});
             });
             return py::make_tuple(
                 found.start, py::reinterpret_steal<py::object>(to_array(std::move(found.level))),
                 found.loss_ratio, found.unserved_ratio, found.empty_share, found.full_share);
           })
      .def("size",
           [](Self self, const SizeQuestion& asked) {
             return unlocked([&] { return size(self, asked.target, asked.options); });
           })
      .def("risks_at", [](Self self, const SizeQuestion& asked, const Vector& values) {
        return unlocked(
            [&] { return detail::risks_at(self, asked.target, asked.options, values); });
      });
}

}  // namespace fluidq::bindings
