#pragma once

#include "fluidq/sizing.hpp"

namespace fluidq::detail {

/// The records' own risk at each of these values.
Vector risks_at(const RecordedBuffer& records, const Target& target, const SizeOptions& options,
                const Vector& values);

}  // namespace fluidq::detail
