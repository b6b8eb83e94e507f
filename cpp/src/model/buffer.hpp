#pragma once

#include <vector>

#include "fluidq/buffer.hpp"
#include "model/flow.hpp"

namespace fluidq {

struct Buffer::Data {
  /// As they were given.
  std::vector<Flow> inflows;
  Flow outflow;
  BufferOptions options;

  /// The total inflow and the outflow, on the buffer's own phases and segments.
  Flow supply;
  Flow demand;
  Schedule schedule;
};

namespace detail {

/// The inflow less the outflow, which is 0 where they differ only by round-off, as 0.1 + 0.2 and
/// 0.3 do.
Matrix surplus_of(const Matrix& inflow, const Matrix& outflow);

/// Whether the phases follow the flows' chains wherever the level is.
bool has_plain_ends(const BufferOptions& options);

/// The buffer of the classes down to this one. Throws std::invalid_argument if it has no such
/// class.
Buffer down_to(const Buffer& buffer, Priority priority);

}  // namespace detail
}  // namespace fluidq
