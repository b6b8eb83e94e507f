// Independent copies of a flow, lumped. Which copies are in a phase does not matter, only how many,
// so n copies of a chain with N phases have C(n + N − 1, n) phases. Where k copies are in phase i,
// one of them moves to phase j at k times the chain's rate.

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "fluidq/limits.hpp"
#include "model/flow.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq {

using namespace detail;

namespace {

/// The phases that hold copies, in order, with how many each holds.
using Occupancy = std::vector<std::pair<Index, Index>>;

Occupancy with_move(Occupancy counts, Index from, Index to) {
  const auto at = [&counts](Index phase) {
    return std::lower_bound(counts.begin(), counts.end(), std::pair<Index, Index>(phase, 0));
  };
  if (const auto source = at(from); --source->second == 0) counts.erase(source);
  const auto target = at(to);
  if (target == counts.end() || target->first != to) {
    counts.insert(target, {to, 1});
  } else {
    ++target->second;
  }
  return counts;
}

/// In the lexicographic order of the sorted lists of the copies' phases.
std::vector<Occupancy> occupancies(Index phases, Index copies) {
  std::vector<Occupancy> all{{{0, copies}}};
  while (all.back().front().first < phases - 1) {
    Occupancy next = all.back();
    Index moved = 1;
    if (next.back().first == phases - 1) {
      moved += next.back().second;
      next.pop_back();
    }
    const Index phase = next.back().first;
    if (--next.back().second == 0) next.pop_back();
    next.emplace_back(phase + 1, moved);
    all.push_back(std::move(next));
  }
  return all;
}

double lumped_phases(Index phases, Index copies) {
  double count = 1;
  for (Index k = 1; k <= std::min(copies, phases - 1); ++k) {
    count *= static_cast<double>(std::max(copies, phases - 1) + k) / static_cast<double>(k);
  }
  return std::round(count);
}

Flow lumped(const Flow& flow, Index copies) {
  const SparseMatrix generator = flow.generator();
  const Matrix& rates = flow.data().rates;
  const double count = lumped_phases(flow.phases(), copies);
  const double moves =
      static_cast<double>(generator.nonZeros()) * lumped_phases(flow.phases(), copies - 1);
  require_memory(64 * moves + 16 * count * static_cast<double>(rates.cols()), copies,
                 " copies of a flow with ", flow.phases(), " phases");
  const std::vector<Occupancy> all = occupancies(flow.phases(), copies);
  const auto size = static_cast<Index>(all.size());
  std::map<Occupancy, Index> numbers;
  for (Index k = 0; k < size; ++k) numbers.emplace(all[k], k);

  Matrix sums = Matrix::Zero(size, rates.cols());
  std::vector<Eigen::Triplet<double>> entries;
  for (Index k = 0; k < size; ++k) {
    if (k % 256 == 0) checkpoint();
    for (const auto& [phase, held] : all[k]) {
      const auto weight = static_cast<double>(held);
      sums.row(k) += weight * rates.row(phase);
      for (SparseMatrix::InnerIterator entry(generator, phase); entry; ++entry) {
        entries.emplace_back(k, numbers.at(with_move(all[k], phase, entry.col())),
                             weight * entry.value());
      }
    }
  }
  SparseMatrix joint(size, size);
  joint.setFromTriplets(entries.begin(), entries.end());
  return checked_flow({{checked_chain({"", joint, {}})}, sums, flow.durations()});
}

/// A flow on each chain, if the flow is their sum.
std::optional<std::vector<Flow>> terms_of(const Flow& flow) {
  const auto& [chains, rates, durations] = flow.data();
  if (chains.size() < 2) return std::nullopt;
  std::vector<Flow> terms;
  Flow sum = 0;
  Index stride = flow.phases();
  for (const auto& chain : chains) {
    const Index size = chain->generator.rows();
    Matrix own = rates(Eigen::seqN(0, size, stride /= size), Eigen::all);
    if (!terms.empty()) own.rowwise() -= rates.row(0);
    sum = sum + terms.emplace_back(checked_flow({{chain}, own, durations}));
  }
  const double rounding = 4e-16 * static_cast<double>(chains.size()) * rates.cwiseAbs().maxCoeff();
  if ((sum.data().rates - rates).cwiseAbs().maxCoeff() > rounding) return std::nullopt;
  return terms;
}

}  // namespace

Flow Flow::copies(Index n) const {
  if (n < 1) reject("n is ", n, ", but there must be at least one copy.");
  if (data_->chains.empty()) return static_cast<double>(n) * *this;
  // The terms of a sum are counted apart, which takes far fewer phases.
  const std::vector<Flow> terms = terms_of(*this).value_or(std::vector{*this});
  double count = 1;
  for (const Flow& term : terms) count *= lumped_phases(term.phases(), n);
  if (count > limits::phases) {
    reject(n, " copies of a flow with ", phases(), " phases have ", count,
           " phases even when lumped, but the limit is ", limits::phases,
           ". Take fewer copies, or a flow with fewer phases.");
  }
  Flow sum = 0;
  for (const Flow& term : terms) sum = sum + lumped(term, n);
  if (terms.size() == 1 || data_->rates.minCoeff() < 0) return sum;
  // Taking the sum apart subtracts, and its rounding must not make a rate negative.
  return checked_flow({sum.data().chains, sum.data().rates.cwiseMax(0.0), sum.durations()});
}

}  // namespace fluidq
