#pragma once

#include <algorithm>

#include "model/queue.hpp"

namespace fluidq::detail {

inline bool has_end_generators(const FluidQueue& queue) {
  return queue.generator_at_lower() || queue.generator_at_upper();
}

/// Whether the level has no say in the phase, but to stop it on an absorbing end.
inline bool has_free_phase(const FluidQueue& queue) {
  return queue.layers().size() == 1 && queue.lower().kind() != Boundary::Kind::jump &&
         queue.upper().kind() != Boundary::Kind::jump && !has_end_generators(queue);
}

/// The generator while the level rests here: an end's own, else that of the layer above, or else
/// the highest.
inline const SparseMatrix& generator_at_rest(const FluidQueue& queue, double level) {
  if (const auto& own = queue.generator_at_lower(); own && level == 0) return *own;
  if (const auto& own = queue.generator_at_upper(); own && level == queue.capacity()) return *own;
  const std::vector<Layer>& layers = queue.layers();
  return std::partition_point(layers.begin(), layers.end() - 1,
                              [level](const Layer& layer) { return layer.top <= level; })
      ->generator;
}

/// The highest rate at which any phase is left, in a layer or at an end.
inline double fastest_switching(const FluidQueue& queue) {
  double rate = fastest_switching(queue.layers());
  for (const double end : {0.0, queue.capacity()}) {
    rate = std::max(rate, -Vector(generator_at_rest(queue, end).diagonal()).minCoeff());
  }
  return rate;
}

}  // namespace fluidq::detail
