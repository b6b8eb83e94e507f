#include "simulation/exact_walker.hpp"

namespace fluidq::detail {

Motions::Motions(const FluidQueue& queue)
    : queue_(queue),
      phases_(queue.phases()),
      layers_(static_cast<Index>(queue.layers().size())),
      motions_((2 * layers_ + 1) * phases_) {
  for (Index layer = 0; layer < layers_; ++layer) add_layer(layer);
  for (Index edge = 0; edge <= layers_; ++edge) add_edge(edge);
}

Index Motions::motion_at(double level, Index phase) const {
  const std::vector<Layer>& layers = queue_.layers();
  const Index layer = std::partition_point(layers.begin(), layers.end(),
                                           [level](const Layer& l) { return l.top <= level; }) -
                      layers.begin();
  if (layer == layers_ || level == layers[layer].bottom) return on_edge(layer, phase);
  return inside(layer, phase);
}

Index Motions::on_edge(Index edge, Index phase) const {
  const std::vector<Layer>& layers = queue_.layers();
  if (edge < layers_ && layers[edge].rates[phase] > 0) return inside(edge, phase);
  if (edge > 0 && layers[edge - 1].rates[phase] < 0) return inside(edge - 1, phase);
  return waiting(edge, phase);
}

const Boundary* Motions::boundary(Index edge) const {
  if (edge == 0) return &queue_.lower();
  return edge == layers_ ? &queue_.upper() : nullptr;
}

void Motions::add_layer(Index layer) {
  const Layer& coefficients = queue_.layers()[layer];
  for (Index phase = 0; phase < phases_; ++phase) {
    Motion& motion = motions_[inside(layer, phase)];
    motion.phase = phase;
    motion.switches = choices_.add_row(coefficients.generator, phase,
                                       [&](Index to) { return inside(layer, to); });
    motion.rate = coefficients.rates[phase];
    if (motion.rate == 0) continue;
    motion.inverse_rate = 1 / motion.rate;
    motion.limit = motion.rate > 0 ? coefficients.top : coefficients.bottom;
    const Index edge = motion.rate > 0 ? layer + 1 : layer;
    const Boundary* end = boundary(edge);
    if (end != nullptr && end->kind() == Boundary::Kind::jump) {
      motion.arrivals = choices_.add_row(end->probabilities(), phase,
                                         [&](Index to) { return on_edge(edge, to); });
    } else {
      motion.arrivals = choices_.add({{on_edge(edge, phase), 1.0}});
    }
  }
}

void Motions::add_edge(Index edge) {
  const Boundary* end = boundary(edge);
  const bool frozen = end != nullptr && end->kind() == Boundary::Kind::absorbing;
  const SparseMatrix& generator = queue_.layers()[std::min(edge, layers_ - 1)].generator;
  for (Index phase = 0; phase < phases_; ++phase) {
    Motion& motion = motions_[waiting(edge, phase)];
    motion.phase = phase;
    if (frozen || on_edge(edge, phase) != waiting(edge, phase)) continue;
    motion.switches =
        choices_.add_row(generator, phase, [&](Index to) { return on_edge(edge, to); });
  }
}

}  // namespace fluidq::detail
