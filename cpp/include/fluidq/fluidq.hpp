#pragma once

#include "fluidq/buffer.hpp"
#include "fluidq/delay.hpp"
#include "fluidq/discretization.hpp"
#include "fluidq/errors.hpp"
#include "fluidq/expectation.hpp"
#include "fluidq/fluid_fluid.hpp"
#include "fluidq/limits.hpp"
#include "fluidq/passage.hpp"
#include "fluidq/schedule.hpp"
#include "fluidq/simulation.hpp"
#include "fluidq/stationary.hpp"
#include "fluidq/transient.hpp"
