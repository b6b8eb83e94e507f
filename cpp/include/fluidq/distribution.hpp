#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "fluidq/options.hpp"
#include "fluidq/queue.hpp"

namespace fluidq {

/// Probability at one level, in one phase.
struct Atom {
  double level = 0;
  Index phase = 0;
  double mass = 0;
};

/// The joint law of the level and the phase, at one or more times.
/// Every answer has one row a time, in the order in which the times were given.
class Distribution {
 public:
  /// The number of times.
  Index size() const;
  Distribution operator[](Index time) const;
  /// The law at these positions among the times.
  Distribution select(const std::vector<Index>& times) const;
  /// Infinite for a stationary law.
  Vector times() const;
  const FluidQueue& queue() const;

  /// Times × levels. With a phase, each is joint with it.
  Matrix cdf(const Vector& levels, const std::optional<Phase>& phase = std::nullopt) const;
  Matrix sf(const Vector& levels, const std::optional<Phase>& phase = std::nullopt) const;
  /// The density of the part that is not in atoms.
  Matrix pdf(const Vector& levels, const std::optional<Phase>& phase = std::nullopt) const;
  /// Times × probabilities: the least level at which the CDF reaches each. Where the law's mass
  /// is under 1 and the CDF never does, it is infinite.
  Matrix ppf(const Vector& probabilities) const;
  /// The least level at which sf has fallen to each, accurate for tiny probabilities too.
  Matrix isf(const Vector& probabilities) const;

  /// A law whose mass is under 1 is not rescaled: the missing mass adds nothing to these.
  Vector mean() const;
  Vector var() const;
  Vector std() const;
  Vector moment(int n) const;
  /// E f(level, phase). `f` returns one column a phase, or one column for all.
  Vector expect(const LevelFunction& f) const;
  /// Times × size levels, drawn independently.
  Matrix rvs(Index size, std::optional<std::uint64_t> seed = std::nullopt) const;

  /// Times × phases.
  Matrix phase_probabilities() const;
  Matrix mass_at_lower() const;
  Matrix mass_at_upper() const;
  /// Every atom at one time, by level: those at the ends, on inner edges and on the move.
  const std::vector<Atom>& atoms(Index time = 0) const;
  /// Fluid lost at the top, and lacking at the bottom, per unit time.
  Vector overflow_rate() const;
  Vector shortfall_rate() const;
  /// The same, expected in all since the start of the run; a law from cells finds them at the first
  /// call. Throws std::invalid_argument if the law does not know its start, as a stationary law
  /// and one from a row vector do not.
  Vector overflow() const;
  Vector shortfall() const;
  /// Of a Buffer's law, at each time: the share of the inflow that is turned away, and that of the
  /// outflow that is not met. Any other law throws std::invalid_argument.
  Vector loss_ratio() const;
  Vector unserved_ratio() const;

  /// The scheme that was given, or else one that meets the tolerance at the latest time, which the
  /// first call may have to search for. Empty for an exact stationary law, and at time 0.
  std::optional<Scheme> scheme() const;
  /// An estimate of the error of any CDF value at any of the times. Empty under an explicit scheme.
  std::optional<double> error_estimate() const;
  /// The largest relative error of any value given so far under rtol. Empty without rtol.
  std::optional<double> relative_error_estimate() const;
  const Stats& stats() const;

  /// Opaque outside the library.
  struct Data;
  explicit Distribution(std::shared_ptr<const Data> data) : data_(std::move(data)) {}
  const Data& data() const { return *data_; }

 private:
  std::shared_ptr<const Data> data_;
};

}  // namespace fluidq
