// The most that one core can reach: multiply-adds alone, and loads and stores alone.

#include <cstddef>
#include <utility>
#include <vector>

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

volatile double opaque = 0.5;

}  // namespace

/// Carries out this many floating-point operations.
extern "C" void multiply_add(double operations) {
  const Pack half = Pack{} + opaque;
  Pack sums[chains];
  for (Pack& sum : sums) sum = Pack{} + opaque;
  for (auto rounds = static_cast<long>(operations / (2 * lanes * chains)); rounds > 0; --rounds) {
#pragma GCC unroll 12
    for (Pack& sum : sums) sum = sum * half + half;
  }
  double total = 0;
  for (const Pack& sum : sums) {
    for (int lane = 0; lane < lanes; ++lane) total += sum[lane];
  }
  opaque = total / (2 * chains * lanes);
}

/// Moves what so many terms of a series must: a term replaces the one before last, and every second
/// term goes into the sum with its neighbour.
extern "C" void load_and_store(double unknowns, double terms) {
  const auto packs = static_cast<std::size_t>(unknowns / lanes) + 1;
  const Pack half = Pack{} + opaque;
  std::vector<Pack> x(packs, half), y(packs, half), sum(packs, half);
  for (auto pairs = static_cast<long>(terms / 2); pairs > 0; --pairs) {
    for (std::size_t k = 0; k < packs; ++k) y[k] = half * (x[k] + y[k]);
    std::swap(x, y);
    for (std::size_t k = 0; k < packs; ++k) {
      y[k] = half * (x[k] + y[k]);
      sum[k] = half * (sum[k] + y[k]);
    }
    std::swap(x, y);
  }
  opaque = sum[packs / 2][0];
}
