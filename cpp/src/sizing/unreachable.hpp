#pragma once

#include <string>

#include "sizing/subject.hpp"

// Why no value meets a target.

namespace fluidq::detail {

/// A number to four digits, as a message gives what was computed.
std::string rounded_text(double value);

/// Throws UnreachableTarget, with the cause that the model's mean rates show, and the way out.
/// `best` completes the words "the risk is".
[[noreturn]] void refuse_target(const Subject& subject, const Target& target, Vary vary,
                                const std::string& best);

}  // namespace fluidq::detail
