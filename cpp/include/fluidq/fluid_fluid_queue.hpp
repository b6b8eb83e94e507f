#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "fluidq/queue.hpp"

namespace fluidq {

/// A queue that drives a second fluid, which is unbounded and regulated at 0.
/// It is validated once and never changes, so copies share their data.
class FluidFluidQueue {
 public:
  /// The second fluid moves at rates(layer, phase) while the first lies between edges[layer] and
  /// edges[layer + 1]. The edges run from 0 to the first's capacity. While the first rests on an
  /// inner edge the upper layer's rates apply, and at an end by default the nearest layer's.
  FluidFluidQueue(const FluidQueue& first, const std::vector<double>& edges, const Matrix& rates,
                  const std::optional<Vector>& rates_at_lower = std::nullopt,
                  const std::optional<Vector>& rates_at_upper = std::nullopt);

  const FluidQueue& first() const;
  const std::vector<double>& edges() const;
  const Matrix& rates() const;
  const Vector& rates_at_lower() const;
  const Vector& rates_at_upper() const;

  /// Opaque outside the library.
  struct Data;
  const Data& data() const { return *data_; }

 private:
  std::shared_ptr<const Data> data_;
};

}  // namespace fluidq
