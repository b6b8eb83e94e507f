#pragma once

#include <stdexcept>

// Bad input throws std::invalid_argument, with the argument, its value and the rule.

namespace fluidq {

/// A solver did not reach the accuracy that it promises.
class ConvergenceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The progress callback asked for the call to stop.
class Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("the progress callback cancelled the call") {}
};

}  // namespace fluidq
