#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "fluidq/start.hpp"
#include "law/continuum.hpp"

namespace fluidq {

class Buffer;

namespace detail {

/// The fluid that the ends have held back since time 0.
struct Regulation {
  double overflow = 0;
  double shortfall = 0;
};

/// A law at one time: atoms, and one column of a continuum.
struct Snapshot {
  double time = 0;
  std::vector<Atom> atoms;
  /// Null when all the mass is in atoms.
  std::shared_ptr<const Continuum> continuum;
  Index column = 0;
  std::optional<Scheme> scheme;
  std::optional<double> error_estimate;
  std::optional<Regulation> regulation = std::nullopt;
  /// The same in a unit of time. Set where the law's queue does not tell, as under a schedule.
  std::optional<Regulation> rates = std::nullopt;
};

class Origin;

/// Sorts and merges each snapshot's atoms.
Distribution make_distribution(FluidQueue queue, std::vector<Snapshot> snapshots, Stats stats,
                               std::shared_ptr<const Origin> origin = nullptr);

/// The law of a buffer's queue or schedule, as that of the buffer.
Distribution as_law_of(const Buffer& buffer, const Distribution& law);

/// Checks a start against the queue. A Density is tabulated, to 1e-11, as a piecewise polynomial.
Snapshot resolve_start(const FluidQueue& queue, const Start& start);

}  // namespace detail

struct Distribution::Data {
  FluidQueue queue;
  std::vector<detail::Snapshot> snapshots;
  Stats stats;
  /// Null unless `transient` made the law.
  std::shared_ptr<const detail::Origin> origin;
  /// Null unless the law is a buffer's.
  std::shared_ptr<const Buffer> buffer = nullptr;
};

}  // namespace fluidq
