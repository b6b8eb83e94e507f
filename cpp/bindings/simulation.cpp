#include "fluidq/simulation.hpp"

#include "common.hpp"

namespace fluidq::bindings {

void bind_simulation(py::module_& module) {
  module.def("simulate", [](const FluidQueue& queue, const Vector& times, const Start& start,
                            Index paths, std::uint64_t seed, const std::optional<Scheme>& scheme,
                            const Control& control) {
    const SimulationOptions options{seed, scheme, control};
    Paths result = unlocked([&] { return simulate(queue, times, start, paths, options); });
    return py::make_tuple(std::move(result.level), std::move(result.phase));
  });
}

}  // namespace fluidq::bindings
