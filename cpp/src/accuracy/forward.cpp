#include "accuracy/forward.hpp"

#include "accuracy/exact_atoms.hpp"
#include "accuracy/monotone.hpp"
#include "scheme/embedding.hpp"

namespace fluidq::detail {

Laws solve_forward(const FluidQueue& queue, const Scheme& scheme, const std::vector<double>& edges,
                   const Snapshot& start, const Vector& times, const Propagation& options) {
  const bool exact = has_exact_atoms(scheme);
  const auto* dg = std::get_if<DG>(&scheme);
  const bool monotone = dg != nullptr && dg->monotone;
  const auto lattice = std::make_shared<const Lattice>(
      exact && monotone ? with_resting_places(queue, start.atoms, edges) : queue, edges,
      element_of(scheme));
  Propagated solved = propagate(*lattice, embed(*lattice, start), times, options);
  std::vector<std::vector<Atom>> atoms(times.size());
  if (exact) atoms = take_out_atoms(*lattice, start.atoms, times, options, solved);

  Laws laws{{}, solved.stats, solved.work};
  if (monotone) {
    const LevelRange from = support_of(start);
    std::vector<LevelRange> cones;
    for (const double time : times) cones.push_back(reachable_levels(queue, from, time, 0));
    laws.snapshots = monotone_laws(*lattice, solved.vectors, times, cones);
  } else {
    laws.snapshots = laws_of(lattice, scheme, std::move(solved.vectors), times);
  }
  for (Index k = 0; k < times.size(); ++k) {
    Snapshot& law = laws.snapshots[k];
    law.atoms.insert(law.atoms.end(), atoms[k].begin(), atoms[k].end());
    law.scheme = scheme;
  }
  return laws;
}

}  // namespace fluidq::detail
