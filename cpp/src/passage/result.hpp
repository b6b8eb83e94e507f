#pragma once

#include "fluidq/passage.hpp"
#include "passage/time_law.hpp"
#include "support/archive.hpp"

namespace fluidq {

struct Passage::Data {
  /// The start, whose queue is the passage's.
  Distribution start;
  Bounds bounds;
  std::optional<Scheme> scheme;
  Stepper stepper = Stepper::automatic;
  int threads = 0;

  std::vector<detail::Arrival> immediate = {};
  detail::ArrivalLaw law = {};
  bool certain = true;
  bool finite_mean = true;
};

namespace detail {

/// Under a scheme only the question is saved, since the answer is worked out as it is asked for.
void save(Writer& writer, const Passage& passage);
Passage load_passage(Reader& reader);

}  // namespace detail
}  // namespace fluidq
