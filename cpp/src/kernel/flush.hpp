#pragma once

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace fluidq::kernel {

/// Flushes subnormal numbers to zero on this thread while it lives. Probabilities far from the mass
/// decay into that range, where x86 arithmetic is a hundred times slower; ARM has no such penalty.
class FlushSubnormals {
 public:
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;
#if defined(__x86_64__)
  FlushSubnormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | flush_results | flush_inputs); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  static constexpr unsigned flush_results = 0x8000;
  static constexpr unsigned flush_inputs = 0x0040;
  unsigned saved_;
#else
  FlushSubnormals() = default;
#endif
};

}  // namespace fluidq::kernel
