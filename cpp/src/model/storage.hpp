#pragma once

#include "fluidq/buffer.hpp"
#include "support/archive.hpp"

namespace fluidq::detail {

void save(Writer& writer, const PhaseType& law);
PhaseType load_phase_type(Reader& reader);

void save(Writer& writer, const FluidQueue& queue);
FluidQueue load_queue(Reader& reader);

void save(Writer& writer, const Flow& flow);
Flow load_flow(Reader& reader);

void save(Writer& writer, const Buffer& buffer);
Buffer load_buffer(Reader& reader);

}  // namespace fluidq::detail
