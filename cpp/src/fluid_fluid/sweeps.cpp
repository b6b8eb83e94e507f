#include "fluid_fluid/sweeps.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "fluid_fluid/riccati.hpp"
#include "fluid_fluid/solver_tuning.hpp"
#include "fluidq/errors.hpp"
#include "kernel/kernels.hpp"
#include "numerics/fixed_point.hpp"
#include "scheme/embedding.hpp"
#include "support/require.hpp"

namespace fluidq::detail::fluid_fluid {
namespace {

class Pile {
 public:
  Pile(const Pencil& pencil, const std::vector<double>& shifts)
      : pencil_(pencil),
        shifts_(shifts),
        mass_(pencil.gather(Course::rising, mass_column(pencil.lattice()))),
        rising_(pencil.size(Course::rising), slabs() + 1),
        steady_up_(Vector::Zero(mass_.size())),
        guess_row_(Vector::Zero(pencil.size(Course::falling))) {
    for (const double shift : shifts) {
      transforms_.try_emplace(shift, pencil, shift, Direction::forward);
    }
    if (!can_sweep(pencil)) return;
    const Vector invariant = invariant_of(pencil.modes());
    const auto flux = [&](Course course) -> Vector {
      return pencil.gather(course, invariant).cwiseProduct(pencil.speeds(course));
    };
    const Vector up = flux(Course::rising);
    const Vector down = flux(Course::falling);
    const double larger = std::max(
        up.dot(mass_), down.dot(pencil.gather(Course::falling, mass_column(pencil.lattice()))));
    certain_ = larger > up.dot(mass_);
    if (larger > 0) guess_row_ = down / larger;
    if (up.dot(mass_) > 0) steady_up_ = up / up.dot(mass_);
  }

  Index slabs() const { return static_cast<Index>(shifts_.size()); }
  std::int64_t solves() const { return solves_; }

  /// d_0, as the last sweep left it, but the residual neither adds mass nor loses a certain return.
  Vector returned() const {
    const double left = rising_.col(0).dot(mass_);
    const double back =
        returned_.dot(pencil_.gather(Course::falling, mass_column(pencil_.lattice())));
    if (left > 0 && back > 0 && (certain_ || back > left)) return returned_ * (left / back);
    return returned_;
  }

  /// From d_1, d_2, …, end to end, to their next values.
  Vector sweep(const Vector& start, Vector fluxes) {
    Eigen::Map<Matrix> falling(fluxes.data(), guess_row_.size(), slabs());
    rising_.col(0) = start;
    for (Index k = 0; k < slabs(); ++k) {
      rising_.col(k + 1) = slab(k).emitted(Course::rising, rising_.col(k), falling.col(k));
    }
    returned_ = rising_.col(slabs()).dot(mass_) * guess_row_;
    for (Index k = slabs() - 1; k >= 0; --k) {
      falling.col(k) = returned_;
      returned_ = slab(k).emitted(Course::falling, rising_.col(k), falling.col(k));
    }
    solves_ += 2 * slabs();
    return fluxes;
  }

  /// The thickest slab only turns the sign of a sharp front, so the mean over it has none.
  double unsettled() const {
    Vector top = (rising_.col(slabs()) + rising_.col(slabs() - 1)) / 2;
    top -= top.dot(mass_) * steady_up_;
    Vector by_mode = Vector::Zero(pencil_.modes().size());
    for (Index k = 0; k < top.size(); ++k) {
      by_mode[pencil_.modes().owners()[pencil_.unknowns(Course::rising)[k]]] += top[k] * mass_[k];
    }
    return by_mode.cwiseAbs().sum();
  }

 private:
  const CayleyTransform& slab(Index k) const { return transforms_.at(shifts_[k]); }

  const Pencil& pencil_;
  const std::vector<double>& shifts_;
  std::map<double, CayleyTransform> transforms_;
  Vector mass_;
  Matrix rising_;
  Vector steady_up_;
  Vector guess_row_;
  Vector returned_;
  bool certain_ = false;
  std::int64_t solves_ = 0;
};

/// The geometric mean of the rates at which modes are left, in the second fluid's distance.
double usual_rate(const Modes& modes) {
  double sum = 0;
  double count = 0;
  for (Index k = 0; k < modes.size(); ++k) {
    if (modes[k].second_rate == 0 || modes[k].slowest == 0) continue;
    sum += std::log(modes[k].slowest / std::abs(modes[k].second_rate));
    ++count;
  }
  return count > 0 ? std::exp(sum / count) : 1;
}

double distinct(const std::vector<double>& pile) {
  return static_cast<double>(std::set<double>(pile.begin(), pile.end()).size());
}

double work_of(const Pencil& pencil, const std::vector<double>& pile, double solves) {
  const ResolventCost cost = resolvent_cost(pencil.lattice());
  return distinct(pile) * cost.factor + solves * cost.solve;
}

}  // namespace

ReturnRow row_of_riccati(const Pencil& pencil, const Vector& rising) {
  const FirstReturn solution = solve_riccati(pencil);
  return {row_times(rising, solution.psi), solution.stats, solution.work};
}

bool can_sweep(const Pencil& pencil) {
  return pencil.conservative() && pencil.modes().has_one_class();
}

std::vector<double> pile_of(const Pencil& pencil, int depth) {
  // A front of frequency ω fades only as paths leave it, and only in slabs with shifts near ω or
  // above. So most slabs are thin, and together a few runs thick.
  const double base = usual_rate(pencil.modes()) * depth;
  const double lowest = std::min(pencil.slowest(), base) / (4.0 * depth * depth);
  double shift = base * shift_ratio;
  while (shift < pencil.fastest() / shift_ratio) shift *= shift_ratio;
  std::vector<double> pile;
  for (; shift * shift_ratio > lowest; shift /= shift_ratio) {
    const bool bulk = shift > base / 2 && shift < base * 32;
    pile.insert(pile.end(), bulk ? 2 * depth : shift > base ? 1 + depth / 4 : 2, shift);
  }
  return pile;
}

ReturnRow row_by_sweeps(const Pencil& pencil, const Vector& rising, const std::vector<double>& pile,
                        double residual) {
  Pile slabs(pencil, pile);
  const Index size = slabs.slabs() * pencil.size(Course::falling);
  // The last entry scales the start, which makes the sweep linear.
  const auto sweep = [&](const Vector& state) {
    Vector next(size + 1);
    next << slabs.sweep(state[size] * rising, state.head(size)), state[size];
    return next;
  };
  Vector state = Vector::Unit(size + 1, size);
  // It ends with a sweep from the solution.
  const double left = fixed_point(sweep, state, residual, most_sweeps);
  if (!(left <= residual)) {
    throw ConvergenceError(message("the sweeps for the first return are left with a residual of ",
                                   left, ", above ", residual, ". Try a scheme."));
  }
  return {slabs.returned(),
          {"sweeps", slabs.solves(), pencil.lattice().size, kernel::kernels().name},
          work_of(pencil, pile, static_cast<double>(slabs.solves())),
          slabs.unsettled()};
}

double sweeps_work(const Pencil& pencil, const std::vector<double>& pile) {
  const auto slabs = static_cast<double>(pile.size());
  const double bytes = distinct(pile) * resolvent_cost(pencil.lattice()).bytes +
                       8 * 30 * slabs * static_cast<double>(pencil.size(Course::falling));
  return bytes > most_sweep_bytes ? infinity : work_of(pencil, pile, 2 * usual_sweeps * slabs);
}

}  // namespace fluidq::detail::fluid_fluid
