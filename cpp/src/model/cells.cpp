#include <cmath>

#include "fluidq/limits.hpp"
#include "fluidq/scheme.hpp"
#include "model/validation.hpp"
#include "support/require.hpp"

namespace fluidq {

Cells::Cells(Index count) : count_(count) {
  if (count < 1 || count > limits::cells) {
    detail::reject("cells is ", count, ", but it must be from 1 to the limit of ", limits::cells,
                   ".");
  }
}

Cells::Cells(std::vector<double> edges)
    : count_(static_cast<Index>(edges.size()) - 1), edges_(std::move(edges)) {
  detail::require_edges(edges_, "cells");
  if (std::isinf(edges_.back())) {
    detail::reject(
        "cells ends at inf, but every cell must be finite. "
        "Give a count of cells, and the library finds where to stop.");
  }
  if (count_ > limits::cells) {
    detail::reject("cells makes ", count_, " cells, but the limit is ", limits::cells, ".");
  }
}

}  // namespace fluidq
