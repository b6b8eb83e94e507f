#pragma once

#include <functional>

namespace fluidq {

/// How a call runs. Nothing here changes its result.
struct Control {
  /// 0 takes FLUIDQ_NUM_THREADS, else OMP_NUM_THREADS, else the cores this process may use.
  int threads = 0;
  /// Called on the caller's thread, several times a second, with the fraction done.
  /// Returning false throws Cancelled; an exception of its own reaches the caller.
  std::function<bool(double fraction)> progress;
};

}  // namespace fluidq
