#include "fluid_fluid/riccati.hpp"

#include <algorithm>
#include <cmath>

#include "fluid_fluid/solver_tuning.hpp"
#include "fluidq/errors.hpp"
#include "kernel/kernels.hpp"
#include "scheme/embedding.hpp"
#include "support/require.hpp"

namespace fluidq::detail::fluid_fluid {
namespace {

struct Costs {
  explicit Costs(const Equation& equation) {
    const Lattice& lattice = equation.pencil.lattice();
    const auto a = static_cast<double>(equation.rows());
    const auto b = static_cast<double>(equation.columns());
    const double solve = resolvent_cost(lattice).solve;
    iteration = b * (solve + 2 * a * b + 3 * b * b);
    doubling =
        (a + b) * solve + usual_doublings * (a * a * (2 * a + 6 * b) + b * b * (8 * a + 5 * b));
  }

  double iteration;
  double doubling;
};

void guess_from(const Vector& invariant, Equation& equation) {
  const Pencil& pencil = equation.pencil;
  const Vector mass = mass_column(pencil.lattice());
  const auto flux = [&](Course course) -> Vector {
    return pencil.gather(course, invariant).cwiseProduct(pencil.speeds(course));
  };
  const Vector rising_mass = pencil.gather(Course::rising, mass);
  const Vector down = flux(Course::falling);
  const double larger = std::max(flux(Course::rising).dot(rising_mass),
                                 down.dot(pencil.gather(Course::falling, mass)));
  if (!(larger > 0)) return;
  equation.guess_column = rising_mass;
  equation.guess_row = down / larger;
  equation.other_column = flux(Course::rising);
  if (equation.tall == Course::rising) return;
  equation.guess_column.swap(equation.guess_row);
  equation.other_column = pencil.gather(Course::falling, mass);
}

bool powers_stay_bounded(Matrix power) {
  for (int k = 0; k < test_squarings; ++k) {
    Matrix square = multiply(power, power);
    if (!(square.cwiseAbs().maxCoeff<Eigen::PropagateNaN>() < largest_power)) return false;
    if (relative_change(square, power) < 1e-12) break;
    power = std::move(square);
  }
  return true;
}

/// Tests the solution at a shift that has had no part in finding it.
void verify(Equation& equation, const Matrix& solution) {
  Matrix passage;
  const double residual = relative_change(
      solution, RiccatiMap(equation, 0.7 * equation.central_shift())(solution, passage));
  if (residual > largest_residual) {
    throw ConvergenceError(message("the first-return equation is left with a residual of ",
                                   residual, ", above ", largest_residual,
                                   ". Try a lower order, or cells of more even widths."));
  }
  if (!powers_stay_bounded(std::move(passage))) {
    throw ConvergenceError(
        "the solution found for the first-return equation is not the minimal one. "
        "Try more cells, or another scheme.");
  }
}

}  // namespace

/// The resolvent never subtracts its shift, so under a faint one it gives the long run of any
/// start.
Vector invariant_of(const Modes& modes) {
  const Lattice& lattice = modes.lattice();
  const Resolvent resolvent(lattice, Shift(lattice, 1e-40 * modes.pace()), Direction::forward);
  Vector vector = Vector::Zero(lattice.size);
  embed_atom(lattice, {0, 0, 1}, vector);
  resolvent.solve(vector);
  return vector / vector.dot(mass_column(lattice));
}

Equation::Equation(const Pencil& pencil)
    : pencil(pencil),
      tall(pencil.size(Course::rising) >= pencil.size(Course::falling) ? Course::rising
                                                                       : Course::falling),
      direction(tall == Course::rising ? Direction::backward : Direction::forward),
      guess_column(Vector::Zero(rows())),
      guess_row(Vector::Zero(columns())),
      other_column(guess_column) {}

double Equation::central_shift() const {
  return std::sqrt(pencil.slowest()) * std::sqrt(pencil.fastest());
}

double relative_change(const Matrix& a, const Matrix& b) {
  const double change = (a - b).cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
  if (!std::isfinite(change)) {
    throw ConvergenceError(
        "the first-return iteration diverged. Try more cells, or another scheme.");
  }
  return change / std::max(1.0, a.cwiseAbs().maxCoeff());
}

Matrix complement(Matrix a) {
  a = -a;
  a.diagonal().array() += 1;
  return a;
}

double riccati_work(const Pencil& pencil) {
  const Costs costs{Equation(pencil)};
  return std::min(costs.doubling, usual_iterations * costs.iteration);
}

FirstReturn solve_riccati(const Pencil& pencil, std::optional<Vector> invariant) {
  Equation equation(pencil);
  Stats stats{"none", 0, pencil.lattice().size, kernel::kernels().name};
  if (equation.columns() == 0) {
    return {Matrix(pencil.size(Course::rising), pencil.size(Course::falling)), stats};
  }
  const auto rows = static_cast<double>(equation.rows());
  require_memory(8 * 16 * rows * static_cast<double>(equation.columns()),
                 "the first-return matrix of this scheme's cells and order");
  if (pencil.conservative() && !invariant && pencil.modes().has_one_class()) {
    invariant = invariant_of(pencil.modes());
  }
  if (invariant) guess_from(*invariant, equation);

  const Costs costs(equation);
  std::optional<Matrix> solution;
  double work = 0;
  if (usual_iterations * costs.iteration < costs.doubling) {
    stats.stepper = "stacking";  // the public name of subspace iteration
    const double steps = std::min<double>(costs.doubling / costs.iteration, most_iterations);
    solution = solve_by_projection(equation);
    if (!solution) solution = multiply(equation.guess_column, equation.guess_row.transpose());
    solution =
        solve_by_subspace_iteration(equation, std::move(*solution), static_cast<Index>(steps));
    work = costs.iteration * static_cast<double>(equation.solves) /
           static_cast<double>(equation.columns());
  }
  if (!solution) {
    stats.stepper = "doubling";
    require_memory(8 * 16 * rows * rows, "doubling on this scheme's cells and order");
    solution = solve_by_doubling(equation);
    work += costs.doubling;
  }
  verify(equation, *solution);
  stats.applications = equation.solves;
  if (equation.tall == Course::falling) solution->transposeInPlace();
  return {std::move(*solution), stats, work};
}

}  // namespace fluidq::detail::fluid_fluid
