// A program built with other flags than the library. Matrices cross the interface both ways, and
// each side reads, resizes and frees what the other allocated.

#include <cstdint>
#include <fluidq/fluidq.hpp>

#include "../cpp/check.hpp"

// clang-tidy borrows the flags of the library's own tests, which do see them.
#if __has_include("scheme/lattice.hpp") && !defined(__clang_analyzer__)
#error "the library's internal headers must not be visible to its users"
#endif

namespace {

using fluidq::Matrix;
using fluidq::Vector;

fluidq::FluidQueue two_phase() { return {Matrix{{-2, 2}, {1, -1}}, Vector{{1.0, -1.0}}, 4}; }

fluidq::SolveOptions small_scheme() {
  fluidq::SolveOptions options;
  options.scheme = fluidq::QBDRAP{4, 5};
  return options;
}

void results_suit_aligned_loads() {
  const auto law =
      fluidq::transient(two_phase(), Vector{{0.5}}, fluidq::Point{1, 0}, small_scheme());
  check::near(law.phase_probabilities()(0, 0), (1 + 2 * std::exp(-1.5)) / 3, 1e-8, "P(phase 0)");
  for (int size = 1; size <= 200; ++size) {
    Matrix cdf = law.cdf(Vector::Constant(size, 4));
    check::that(reinterpret_cast<std::uintptr_t>(cdf.data()) % 64 == 0, "a result is misaligned");
    cdf += cdf;
    cdf.conservativeResize(1, 2 * size);
    check::near(cdf.leftCols(size).sum(), 2.0 * size, 1e-6, "twice the sum of the CDF at the top");
  }
}

void the_library_frees_what_a_callback_allocated() {
  const fluidq::Density uniform{
      [](const Vector& levels) -> Matrix { return Matrix::Constant(levels.size(), 2, 0.125); }};
  const auto law = fluidq::transient(two_phase(), Vector{{0.5}}, uniform, small_scheme());
  check::near(law.phase_probabilities()(0, 0), (2 + std::exp(-1.5)) / 6, 1e-8, "P(phase 0)");
}

void exceptions_keep_their_types() {
  check::throws<std::invalid_argument>([] { two_phase().index("idle"); }, "idle");
  fluidq::SolveOptions options;
  options.scheme = fluidq::QBDRAP{2000, 21};
  options.stepper = fluidq::Stepper::uniformization;
  options.control.progress = [](double) { return false; };
  check::throws<fluidq::Cancelled>(
      [&] { fluidq::transient(two_phase(), Vector{{20.0}}, fluidq::Point{1, 0}, options); },
      "cancelled");
}

}  // namespace

int main() {
  return check::run({
      {"results suit aligned loads", results_suit_aligned_loads},
      {"the library frees what a callback allocated", the_library_frees_what_a_callback_allocated},
      {"exceptions keep their types", exceptions_keep_their_types},
  });
}
