#include <cmath>

#include "law/cell_moments.hpp"
#include "law/evaluation.hpp"
#include "support/require.hpp"

namespace fluidq {
namespace {

/// Up to this power the breakpoints are fine enough, and a cell's binomial sum does not cancel.
constexpr int low_power = 4;

double by_quadrature(const detail::Continuum& continuum, Index column, double centre, int n) {
  double sum = 0;
  const auto add = [&](Index, const Vector& levels, const Vector& weights) {
    const Matrix density = continuum.evaluate(detail::Quantity::density, levels, {column}, {});
    for (Index k = 0; k < levels.size(); ++k) {
      if (density(k) != 0) sum += weights[k] * density(k) * std::pow(levels[k] - centre, n);
    }
  };
  detail::for_gauss_points(continuum.breakpoints(column), 1, add);
  return sum;
}

[[noreturn]] void reject_overflow(int n) {
  detail::reject("n is ", n,
                 ", but the level to that power overflows. Use a larger unit of level.");
}

/// E (level − centre)ⁿ for a low power, with a centre for each time.
Vector moment_about(const Distribution& law, const Vector& centres, int n) {
  Vector sums = Vector::Zero(law.size());
  for (const detail::Group& group : detail::groups_of(law.data().snapshots)) {
    std::optional<detail::CellMoments> moments;
    if (const auto* cells = dynamic_cast<const detail::CellLaw*>(group.continuum)) {
      moments.emplace(*cells, n);
    }
    for (std::size_t k = 0; k < group.times.size(); ++k) {
      const double centre = centres[group.times[k]];
      sums[group.times[k]] = moments ? moments->about(centre, group.columns[k])
                                     : by_quadrature(*group.continuum, group.columns[k], centre, n);
    }
  }
  for (Index time = 0; time < law.size(); ++time) {
    for (const Atom& atom : law.atoms(time)) {
      sums[time] += atom.mass * std::pow(atom.level - centres[time], n);
    }
  }
  if (!sums.allFinite()) reject_overflow(n);
  return sums;
}

}  // namespace

Vector Distribution::mean() const { return moment(1); }

Vector Distribution::var() const {
  // The stepper's error in the mass would shift the centre of a law that is far from 0.
  const Matrix masses = cdf(Vector::Constant(1, infinity));
  Vector centres = mean();
  for (Index time = 0; time < size(); ++time) {
    if (std::abs(masses(time) - 1) <= detail::negligible_defect) centres[time] /= masses(time);
  }
  return moment_about(*this, centres, 2);
}

// Round-off, or DG's negative values, can leave the variance of a point just under 0.
Vector Distribution::std() const { return var().cwiseMax(0).cwiseSqrt(); }

Vector Distribution::moment(int n) const {
  if (n < 0) detail::reject("n is ", n, ", but the order of a moment must not be negative.");
  if (n <= low_power) return moment_about(*this, Vector::Zero(size()), n);
  return expect([n](const Vector& levels) {
    Matrix powers = levels.unaryExpr([n](double level) { return std::pow(level, n); });
    if (!powers.allFinite()) reject_overflow(n);
    return powers;
  });
}

}  // namespace fluidq
