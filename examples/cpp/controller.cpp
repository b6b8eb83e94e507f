// Advances the law of a buffer step by step, and throttles its source while the risk of overflow
// is high. examples/controller.py is the same program in Python.

#include <cstdio>
#include <fluidq/fluidq.hpp>

namespace {

constexpr double capacity = 10;
constexpr double danger_level = 8;
constexpr double throttle_above = 0.2;
constexpr double release_below = 0.05;
constexpr double step = 0.5;
constexpr int steps = 120;

/// One way to run the source, with all that stepping it needs. This is set up once.
struct Mode {
  Mode(const char* name, double burst_rate)
      : name(name),
        model(fluidq::FluidQueue(fluidq::Matrix{{-1, 1}, {0.8, -0.8}},
                                 fluidq::Vector{{burst_rate, -1.0}}, capacity),
              fluidq::QBDRAP{20, 11}),
        workspace(model.workspace()),
        in_danger(model.close([](const fluidq::Vector& levels) -> fluidq::Matrix {
          return (levels.array() > danger_level).cast<double>().replicate(1, 2);
        })) {}

  const char* name;
  fluidq::Discretization model;
  fluidq::Workspace workspace;
  /// Its product with a state is the chance that the level is above the danger level.
  fluidq::Vector in_danger;
};

}  // namespace

int main() {
  Mode open("open", 2.0);
  Mode throttled("throttled", 0.5);
  Mode* mode = &open;
  fluidq::Vector state = mode->model.embed(fluidq::Point{2, 0});

  for (int k = 1; k <= steps; ++k) {
    mode->model.step(state, step, mode->workspace);
    const double risk = state.dot(mode->in_danger);
    Mode* next = risk > throttle_above ? &throttled : risk < release_below ? &open : mode;
    if (next != mode) {
      // A state means something to its own discretisation only, but any can start from a law.
      state = next->model.embed(mode->model.distribution(state));
      mode = next;
      std::printf("t = %4.1f  risk %.3f  %s\n", k * step, risk, mode->name);
    }
  }
  std::printf("mean level at the end: %.3f\n", mode->model.distribution(state).mean()[0]);
}
