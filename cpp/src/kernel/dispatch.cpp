#include <cstdlib>
#include <string>
#include <vector>

#include "kernel/kernels.hpp"
#include "support/require.hpp"

namespace fluidq::kernel {

extern const Kernels portable;
#ifdef FLUIDQ_X86_KERNELS
extern const Kernels avx2;
extern const Kernels avx512;
#endif

namespace {

/// From the narrowest to the widest.
std::vector<const Kernels*> supported() {
  std::vector<const Kernels*> sets{&portable};
#ifdef FLUIDQ_X86_KERNELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    sets.push_back(&avx2);
    if (__builtin_cpu_supports("avx512f")) sets.push_back(&avx512);
  }
#endif
  return sets;
}

const Kernels& choose() {
  const std::vector<const Kernels*> sets = supported();
  const char* forced = std::getenv("FLUIDQ_ISA");
  if (forced == nullptr || *forced == '\0') return *sets.back();
  std::string names;
  for (const Kernels* set : sets) {
    if (std::string(forced) == set->name) return *set;
    names += detail::message(names.empty() ? "" : ", ", set->name);
  }
  detail::reject("FLUIDQ_ISA is \"", forced, "\", but this processor runs only: ", names, ".");
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace fluidq::kernel
