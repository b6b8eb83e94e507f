// A buffer's questions are those of its queue or its schedule.

#include "fluidq/stationary.hpp"
#include "fluidq/transient.hpp"
#include "law/snapshot.hpp"
#include "model/buffer.hpp"
#include "support/require.hpp"

namespace fluidq {

using namespace detail;

namespace {

template <class Question>
auto asked_of(const Buffer& buffer, const Question& question) {
  return buffer.has_cycles() ? question(buffer.schedule()) : question(buffer.queue());
}

}  // namespace

Distribution transient(const Buffer& buffer, const Vector& times, const Start& start,
                       const SolveOptions& options) {
  return asked_of(buffer, [&](const auto& model) {
    return as_law_of(buffer, transient(model, times, start, options));
  });
}

Passage first_passage(const Buffer& buffer, const Start& start, const Bounds& bounds,
                      const SolveOptions& options) {
  return asked_of(buffer,
                  [&](const auto& model) { return first_passage(model, start, bounds, options); });
}

Expectation expectation(const Buffer& buffer, const LevelFunction& f, const Vector& times,
                        bool cumulative, const SolveOptions& options) {
  return asked_of(
      buffer, [&](const auto& model) { return expectation(model, f, times, cumulative, options); });
}

Paths simulate(const Buffer& buffer, const Vector& times, const Start& start, Index paths,
               const SimulationOptions& options) {
  return asked_of(buffer,
                  [&](const auto& model) { return simulate(model, times, start, paths, options); });
}

Distribution stationary(const Buffer& buffer, const SolveOptions& options) {
  return as_law_of(buffer, stationary(buffer.schedule(), options));
}

Distribution stationary(const Buffer& buffer, const Vector& at, const SolveOptions& options) {
  if (!buffer.has_cycles()) {
    reject(
        "at is for the times within a cycle, but this buffer's flows have none, so its long run is "
        "the same at all times. Leave it out.");
  }
  return as_law_of(buffer, stationary(buffer.schedule(), at, options));
}

}  // namespace fluidq
