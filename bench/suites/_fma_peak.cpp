// A loop of multiply-adds alone, whose speed is the most that one core can reach.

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
