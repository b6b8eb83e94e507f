#pragma once

#include <cstddef>

namespace fluidq::detail {

void run_parts(int parts, int threads, void (*task)(const void*, int), const void* context);

/// Calls body(part) for each part in [0, parts), on up to `threads` threads, the caller's included.
/// With as many parts as threads, part k tends to stay on one core from call to call.
/// It allocates nothing, survives fork, runs serially when nested, and rethrows an exception.
/// Only the caller's thread sees checkpoints, so keep the parts short and check between calls.
template <class Body>
void parallel_for(int parts, int threads, const Body& body) {
  run_parts(
      parts, threads,
      [](const void* context, int part) { (*static_cast<const Body*>(context))(part); }, &body);
}

}  // namespace fluidq::detail
