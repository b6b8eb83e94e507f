#pragma once

#include <utility>
#include <vector>

#include "fluidq/types.hpp"
#include "simulation/random.hpp"

namespace fluidq::detail {

/// One discrete law among those of a Choices.
struct Choice {
  /// Its first slot or, if it has one outcome, that outcome.
  Index first = 0;
  Index count = 0;
  /// 1 over the sum of the weights: if they are rates, the mean wait for one of them.
  double mean_wait = infinity;
};

/// Discrete laws, each drawn from in constant time by Walker's alias method.
class Choices {
 public:
  using Weighted = std::vector<std::pair<Index, double>>;

  /// Outcomes whose weight is not positive are left out, such as a generator's diagonal.
  Choice add(const Weighted& outcomes);

  /// A row of rates or probabilities, with `outcome` to rename its columns.
  template <class Outcome>
  Choice add_row(const SparseMatrix& matrix, Index row, const Outcome& outcome) {
    Weighted outcomes;
    for (SparseMatrix::InnerIterator entry(matrix, row); entry; ++entry) {
      outcomes.emplace_back(outcome(entry.col()), entry.value());
    }
    return add(outcomes);
  }

  /// The choice must not be empty.
  [[gnu::always_inline]] Index draw(const Choice& choice, Random& random) const {
    if (choice.count == 1) return choice.first;
    const double position = random.uniform() * static_cast<double>(choice.count);
    const Index index = std::min(static_cast<Index>(position), choice.count - 1);
    const Slot& slot = slots_[choice.first + index];
    return slot.outcomes[position >= slot.threshold ? 1 : 0];
  }

 private:
  struct Slot {
    /// The slot's index plus the share of it that its first outcome has.
    double threshold;
    std::array<Index, 2> outcomes;
  };
  std::vector<Slot> slots_;
};

}  // namespace fluidq::detail
