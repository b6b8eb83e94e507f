#include "scheme/element.hpp"

#include "clock/clock.hpp"
#include "scheme/clock_element.hpp"

namespace fluidq::detail {

std::shared_ptr<const Element> element_of(const Scheme& scheme) {
  if (const auto* galerkin = std::get_if<DG>(&scheme)) return legendre_element(galerkin->order);
  // A constant on each cell and an upwind flux is Bean and O'Reilly's chain.
  if (std::holds_alternative<QBD>(scheme)) return legendre_element(1);

  const auto& rap = std::get<QBDRAP>(scheme);
  const MatrixExponential clock =
      rap.clock ? *rap.clock : MatrixExponential::concentrated(rap.order);
  const MatrixExponential::Data& data = clock.data();
  return data.elements.at(static_cast<std::size_t>(rap.cutoff)).get([&] {
    if (const Cme* cme = data.cme()) return cme_element(*cme, jump_end(rap.cutoff, cme->scv));
    return general_element(data.general(), clock.jump_matrix(rap.cutoff));
  });
}

}  // namespace fluidq::detail
