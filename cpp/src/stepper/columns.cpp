#include "stepper/columns.hpp"

#include <algorithm>
#include <new>

#include "support/require.hpp"

namespace fluidq::detail {

Columns::Columns(Index rows, Index count) : count_(count) {
  constexpr Index page = 512;
  constexpr std::size_t line = 64;
  // Loads wait for earlier stores to the same place in another page, so the columns are staggered.
  constexpr Index stagger = 136;
  stride_ = rows < page ? (rows + 7) / 8 * 8 : (rows + page - 1) / page * page + stagger;
  const std::size_t bytes = sizeof(double) * stride_ * count;
  require_memory(static_cast<double>(bytes), "the stepper, with these cells and this order,");
  std::size_t room = bytes + line;
  memory_.reset(std::calloc(room, 1));
  void* start = memory_.get();
  if (start == nullptr) throw std::bad_alloc();
  first_ = static_cast<double*>(std::align(line, bytes, start, room));
}

void Columns::move_span(Span span) {
  const Index low = std::clamp(span.begin, span_.begin, span_.end);
  const Index high = std::clamp(span.end, low, span_.end);
  for (Index column = 0; column < count_; ++column) {
    double* entries = (*this)[column];
    std::fill(entries + span_.begin, entries + low, 0.0);
    std::fill(entries + high, entries + span_.end, 0.0);
  }
  span_ = span;
}

}  // namespace fluidq::detail
