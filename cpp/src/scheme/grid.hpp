#pragma once

#include <vector>

#include "fluidq/queue.hpp"
#include "fluidq/scheme.hpp"

namespace fluidq::detail {

const Cells& cells_of(const Scheme& scheme);

/// The edges of cells that cover [bottom, top], both finite, with every layer edge among them.
/// A count is spread over the layers in proportion to their widths, at least one to each.
/// Given edges must cover the range; they are cut to it, and missing layer edges are added.
std::vector<double> cell_edges(const Cells& cells, const FluidQueue& queue, double bottom,
                               double top);

}  // namespace fluidq::detail
