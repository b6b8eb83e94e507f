#pragma once

#include "kernel/kernels.hpp"

#define FLUIDQ_INLINE inline __attribute__((always_inline))
#define FLUIDQ_UNROLL _Pragma("GCC unroll 24")

// Each build has a namespace of its own, so the linker never mixes their copies.
namespace fluidq::kernel::FLUIDQ_BUILD {

#if defined(__AVX512F__)
inline constexpr int lanes = 8;
#elif defined(__AVX2__)
inline constexpr int lanes = 4;
#else
inline constexpr int lanes = 2;
#endif

/// The registers that a loop may fill with running sums.
#if defined(__AVX512F__) || defined(__aarch64__)
inline constexpr int accumulators = 24;
#else
inline constexpr int accumulators = 12;
#endif

using Pack = double __attribute__((vector_size(lanes * sizeof(double))));

FLUIDQ_INLINE Pack load(const double* source) {
  Pack pack;
  __builtin_memcpy(&pack, source, sizeof pack);
  return pack;
}

FLUIDQ_INLINE void store(double* target, Pack pack) {
  __builtin_memcpy(target, &pack, sizeof pack);
}

FLUIDQ_INLINE double total(Pack pack) {
  double sum = 0;
  for (int lane = 0; lane < lanes; ++lane) sum += pack[lane];
  return sum;
}

/// The `lanes` values that begin at lane `From` of low and run on into high.
template <int From>
FLUIDQ_INLINE Pack window(Pack low, Pack high) {
#if defined(__AVX512F__)
#define FLUIDQ_LANES From, From + 1, From + 2, From + 3, From + 4, From + 5, From + 6, From + 7
#elif defined(__AVX2__)
#define FLUIDQ_LANES From, From + 1, From + 2, From + 3
#else
#define FLUIDQ_LANES From, From + 1
#endif
#if defined(__clang__)
  return __builtin_shufflevector(low, high, FLUIDQ_LANES);
#else
  using Lanes = long long __attribute__((vector_size(sizeof(Pack))));
  return __builtin_shuffle(low, high, Lanes{FLUIDQ_LANES});
#endif
#undef FLUIDQ_LANES
}

template <int N>
struct Count {
  static constexpr int value = N;
};

/// Calls body(Count<n>) for n in [Least, Most], so that its loops unroll into registers.
template <int Least, int Most, class Body>
FLUIDQ_INLINE void with_count(int n, const Body& body) {
  if constexpr (Least == Most) {
    body(Count<Least>{});
  } else {
    constexpr int middle = (Least + Most) / 2;
    if (n <= middle) {
      with_count<Least, middle>(n, body);
    } else {
      with_count<middle + 1, Most>(n, body);
    }
  }
}

FLUIDQ_INLINE Size least(Size a, Size b) { return a < b ? a : b; }

}  // namespace fluidq::kernel::FLUIDQ_BUILD
