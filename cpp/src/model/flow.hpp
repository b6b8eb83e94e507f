#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fluidq/flow.hpp"

namespace fluidq {
namespace detail {

/// A Markov chain that is independent of every other. Its label is drawn at random when it is
/// made, so that it is known again after it has been stored.
struct LabelledChain {
  std::string label;
  SparseMatrix generator;
  std::vector<std::string> names;
};

using ChainList = std::vector<std::shared_ptr<const LabelledChain>>;

}  // namespace detail

struct Flow::Data {
  /// None for a constant.
  detail::ChainList chains;
  /// Phases × segments.
  Matrix rates;
  /// Empty without a cycle.
  Vector durations = {};
};

namespace detail {

/// Validates a chain. An empty label is drawn afresh.
std::shared_ptr<const LabelledChain> checked_chain(LabelledChain chain);
/// Validates the rates and the durations, and that no chain is listed twice.
Flow checked_flow(Flow::Data parts);

/// A file that was copied and given another generator keeps its label, so both must agree.
bool is_same_chain(const LabelledChain& a, const LabelledChain& b);

/// The same flows, all with the same chains and segments.
std::vector<Flow> on_common_phases(const std::vector<Flow>& flows);

/// By phase of the chains `whole`: the phase of the chains `part`, which are among them.
std::vector<Index> phases_within(const ChainList& whole, const ChainList& part);

/// Throws std::invalid_argument unless the phases have a single long-run law.
Vector long_run_phases(const Flow& flow);
/// The share of the time that each segment takes.
Vector segment_shares(const Flow& flow);

}  // namespace detail
}  // namespace fluidq
