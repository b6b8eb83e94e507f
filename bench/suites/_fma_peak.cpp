// Prints the floating-point operations a second that one core reaches on multiply-adds alone.

#include <algorithm>
#include <chrono>
#include <cstdio>

namespace {

#if defined(__AVX512F__)
constexpr int lanes = 8;
#elif defined(__AVX__)
constexpr int lanes = 4;
#else
constexpr int lanes = 2;
#endif
using Pack = double __attribute__((vector_size(lanes * sizeof(double))));

/// Enough independent chains to hide the latency of each multiply-add.
constexpr int chains = 12;
constexpr int rounds = 1'000'000;

volatile double opaque = 0.5;

double measure() {
  const Pack half = Pack{} + opaque;
  Pack sums[chains];
  for (Pack& sum : sums) sum = Pack{} + opaque;
  const auto start = std::chrono::steady_clock::now();
  for (int round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (Pack& sum : sums) sum = sum * half + half;
  }
  double total = 0;
  for (const Pack& sum : sums) {
    for (int lane = 0; lane < lanes; ++lane) total += sum[lane];
  }
  opaque = total / (2 * chains * lanes);
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
  return 2.0 * lanes * chains * rounds / time.count();
}

}  // namespace

int main() {
  double best = 0;
  for (int repeat = 0; repeat < 100; ++repeat) best = std::max(best, measure());
  std::printf("%g\n", best);
}
