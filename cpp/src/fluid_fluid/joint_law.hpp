#pragma once

#include <variant>
#include <vector>

#include "fluid_fluid/excess.hpp"
#include "fluidq/joint_distribution.hpp"

namespace fluidq {

struct JointDistribution::Data {
  FluidFluidQueue queue;
  Distribution first;
  Distribution second;
  /// A scheme's own answer, or a checkerboard for each phase.
  std::variant<detail::fluid_fluid::Excess, std::vector<Matrix>> coupling;
};

namespace detail {

void save(Writer& writer, const JointDistribution& law);
JointDistribution load_joint_distribution(Reader& reader);

}  // namespace detail
}  // namespace fluidq
