#pragma once

#include <cstdlib>
#include <memory>

#include "stepper/operator.hpp"

namespace fluidq::detail {

/// Vectors of one length, aligned for the kernels and zero outside a common span.
/// The system maps a page only when it is written, so levels that are never reached cost nothing.
class Columns {
 public:
  Columns() = default;
  Columns(Index rows, Index count);

  Index count() const { return count_; }
  Index stride() const { return stride_; }
  Span span() const { return span_; }
  double* operator[](Index column) const { return first_ + column * stride_; }
  /// A column's entries in the span.
  Eigen::Map<Vector> view(Index column) const {
    return {(*this)[column] + span_.begin, span_.size()};
  }

  /// Zeroes what the new span leaves out.
  void move_span(Span span);

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };

  std::unique_ptr<void, Free> memory_;
  double* first_ = nullptr;
  Index stride_ = 0;
  Index count_ = 0;
  Span span_;
};

}  // namespace fluidq::detail
