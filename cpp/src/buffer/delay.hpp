#pragma once

#include <variant>

#include "buffer/inverted_law.hpp"
#include "fluidq/delay.hpp"

namespace fluidq {

struct Delay::Data {
  /// The question, as which it is stored.
  Buffer buffer;
  std::optional<Priority> priority;
  std::optional<double> tolerance;
  double budget;

  /// A law with times for levels, or the backlog's passage to 0.
  std::variant<Distribution, Passage> law;
  /// Set if the law's continuum comes from a transform.
  std::shared_ptr<const detail::InvertedLaw> inverted = nullptr;
  /// No fluid waits for longer. It is known only for a passage, whose table does not end there.
  double longest = infinity;
};

namespace detail {

/// The share of its own value to which each value of sf is right, unless the delay says otherwise.
double tail_tolerance(std::optional<double> tolerance);

void save(Writer& writer, const Delay& delay);
Delay load_delay(Reader& reader);

}  // namespace detail
}  // namespace fluidq
