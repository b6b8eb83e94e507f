#pragma once

#include <cstddef>

/// Sizes past these are refused before anything is allocated.
namespace fluidq::limits {

inline constexpr std::ptrdiff_t phases = 100'000;
/// Of the cycle of a sum of flows.
inline constexpr std::ptrdiff_t segments = 2'000'000;
inline constexpr std::ptrdiff_t cells = 100'000'000;
inline constexpr std::ptrdiff_t clock_order = 1001;
inline constexpr std::ptrdiff_t stages = 1000;
inline constexpr std::ptrdiff_t dg_order = 64;
inline constexpr std::ptrdiff_t times = 10'000'000;
inline constexpr std::ptrdiff_t paths = 2'000'000'000;
inline constexpr std::ptrdiff_t threads = 1024;

}  // namespace fluidq::limits
