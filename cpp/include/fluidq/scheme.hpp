#pragma once

#include <optional>
#include <variant>
#include <vector>

#include "fluidq/matrix_exponential.hpp"

namespace fluidq {

/// A count of cells, spread so that the model's edges fall on cell edges, or the cells' edges.
class Cells {
 public:
  Cells(Index count);
  Cells(std::vector<double> edges);

  Index count() const { return count_; }
  /// Empty when only a count was given.
  const std::vector<double>& edges() const { return edges_; }

 private:
  Index count_;
  std::vector<double> edges_;
};

/// Bean and Lewis's quasi-birth-and-death process with rational arrival process components.
struct QBDRAP {
  Cells cells;
  int order = 21;
  /// Replaces the concentrated matrix exponential of that order.
  std::optional<MatrixExponential> clock = std::nullopt;
  Cutoff cutoff = Cutoff::none;
  /// Follows the paths that have not changed rate exactly, as moving atoms.
  bool exact_atoms = false;
};

/// Bean and O'Reilly's Markov chain.
struct QBD {
  Cells cells;
};

/// Discontinuous Galerkin with an upwind flux and `order` Legendre polynomials a cell.
struct DG {
  Cells cells;
  int order;
  /// Follows the paths that have not changed rate exactly, as moving atoms.
  bool exact_atoms = false;
  /// Replaces the result by a true distribution. Without it, negative values show as they are.
  bool monotone = false;
};

using Scheme = std::variant<QBDRAP, QBD, DG>;

}  // namespace fluidq
