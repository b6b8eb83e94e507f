#include "buffer/backlog.hpp"

#include "exact/layer_density.hpp"
#include "fluidq/errors.hpp"
#include "kernel/flush.hpp"

namespace fluidq::detail {

Backlog::Backlog(const FluidQueue& queue)
    : empty(Vector::Zero(queue.phases())), busy(Vector::Zero(queue.phases())) {
  [[maybe_unused]] const kernel::FlushSubnormals flush;
  const FirstOrderForm form{Region(queue)};
  recurrent = recurrent_states(form, queue.names());
  std::optional<LayerDensity> layer;
  Cascade cascade;
  if (form.region.holds_any(1, recurrent)) {
    cascade.push_back(&layer.emplace(form, 1, recurrent).whole());
  }
  const std::optional<Balance> found = balance(form, recurrent, cascade);
  if (!found) throw ConvergenceError("the stationary law spans more than the range of a double.");
  for (const Atom& atom : found->atoms) empty[atom.phase] += atom.mass;
  if (layer) busy = layer->read(Quantity::above, Vector::Zero(1), found->entering[0]).transpose();
  const double total = empty.sum() + busy.sum();
  empty /= total;
  busy /= total;
  if (!layer) return;

  const Place place(form, 1, recurrent);
  const LayerEquation equation(place, LaneMatrix::number(0), infinity);
  const Index channels = place.channels, rising = place.top_exits;
  Matrix signed_flux(rising, channels);
  signed_flux << Matrix::Identity(rising, rising), -layer->whole().rise_back().doubles();
  decay = multiply(signed_flux, equation.step.left(rising).doubles()) / equation.width;

  Matrix by_slot(rising, place.slots());
  by_slot.leftCols(channels) = signed_flux * place.rates.cwiseInverse().asDiagonal();
  by_slot.rightCols(place.resting()) =
      multiply(multiply(by_slot.leftCols(channels), place.routing.rightCols(place.resting())),
               equation.censoring.duration.doubles());
  density.setZero(rising, queue.phases());
  density(Eigen::all, place.phase_of_slot) = by_slot;
  rise = Vector(busy(place.phase_of_slot)).head(rising).cwiseProduct(place.rates.head(rising));
}

}  // namespace fluidq::detail
