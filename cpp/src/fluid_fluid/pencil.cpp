#include "fluid_fluid/pencil.hpp"

#include <algorithm>
#include <cmath>

#include "support/run.hpp"

namespace fluidq::detail::fluid_fluid {
namespace {

/// A killing rate this many times the lattice's own leaves less than a rounding error alive.
constexpr double at_once = 1e20;
constexpr Index columns_at_a_time = 96;

}  // namespace

Pencil::Pencil(const Modes& modes) : Pencil(modes, std::vector<bool>(modes.size(), true)) {}

Pencil::Pencil(const Modes& modes, const std::vector<bool>& kept)
    : modes_(modes), speeds_(Vector::Zero(modes.size())), killing_(Vector::Zero(modes.size())) {
  // Paths that can never fall again are lost anyway, and a closed class of rate 0 among them would
  // make the resolvent singular.
  std::vector<bool> falls(modes.size());
  for (Index k = 0; k < modes.size(); ++k) falls[k] = kept[k] && modes[k].second_rate < 0;
  const std::vector<bool> can_fall = modes.reaching(falls);
  const double killed = at_once * modes.pace();

  for (Index k = 0; k < modes.size(); ++k) {
    if (kept[k] && can_fall[k]) {
      speeds_[k] = std::abs(modes[k].second_rate);
    } else {
      killing_[k] = killed;
    }
    if (speeds_[k] == 0 || modes[k].fastest == 0) continue;
    slowest_ = std::min(slowest_, modes[k].slowest / speeds_[k]);
    fastest_ = std::max(fastest_, modes[k].fastest / speeds_[k]);
  }
  if (fastest_ == 0) slowest_ = fastest_ = 1;

  for (Index unknown = 0; unknown < lattice().size; ++unknown) {
    const Index k = modes.owners()[unknown];
    if (speeds_[k] > 0) (falls[k] ? falling_ : rising_).push_back(unknown);
  }
}

Vector Pencil::speeds(Course course) const {
  Vector speeds(size(course));
  for (Index k = 0; k < speeds.size(); ++k) {
    speeds[k] = speeds_[modes_.owners()[unknowns(course)[k]]];
  }
  return speeds;
}

Vector Pencil::gather(Course course, const Vector& full) const {
  Vector part(size(course));
  for (Index k = 0; k < part.size(); ++k) part[k] = full[unknowns(course)[k]];
  return part;
}

Resolvent Pencil::resolvent(double shift, Direction direction) const {
  return {lattice(), modes_.shift(shift * speeds_ + killing_), direction};
}

CayleyTransform::CayleyTransform(const Pencil& pencil, double shift, Direction direction)
    : pencil_(pencil),
      shift_(shift),
      direction_(direction),
      resolvent_(pencil.resolvent(shift, direction)) {}

CayleyTransform::Scattered CayleyTransform::scatter(Course course,
                                                    const ConstMatrixView& columns) const {
  // The transform is 2γ (γ|R| − B)⁻¹ |R| − I, so |R| comes first backward and last forward.
  const auto weights = [this](Course side, Direction weighted) -> Vector {
    if (direction_ != weighted) return Vector::Ones(pencil_.size(side));
    return 2 * shift_ * pencil_.speeds(side);
  };
  const Vector before = weights(course, Direction::backward);
  const Vector after_own = weights(course, Direction::forward);
  const Vector after_other = weights(opposite(course), Direction::forward);
  const std::vector<Index>& own = pencil_.unknowns(course);
  const std::vector<Index>& other = pencil_.unknowns(opposite(course));

  Scattered result{Matrix(before.size(), columns.cols()),
                   Matrix(after_other.size(), columns.cols())};
  Matrix full;
  for (Index first = 0; first < columns.cols(); first += columns_at_a_time) {
    checkpoint();
    full.setZero(pencil_.lattice().size, std::min(columns_at_a_time, columns.cols() - first));
    for (Index j = 0; j < full.cols(); ++j) {
      for (Index k = 0; k < before.size(); ++k) full(own[k], j) = before[k] * columns(k, first + j);
    }
    resolvent_.solve(full);
    for (Index j = 0; j < full.cols(); ++j) {
      for (Index k = 0; k < before.size(); ++k) {
        result.transmitted(k, first + j) = after_own[k] * full(own[k], j) - columns(k, first + j);
      }
      for (Index k = 0; k < after_other.size(); ++k) {
        result.reflected(k, first + j) = after_other[k] * full(other[k], j);
      }
    }
  }
  return result;
}

Vector CayleyTransform::emitted(Course course, const Eigen::Ref<const Vector>& rising,
                                const Eigen::Ref<const Vector>& falling) const {
  Vector full = Vector::Zero(pencil_.lattice().size);
  for (Index k = 0; k < rising.size(); ++k) full[pencil_.unknowns(Course::rising)[k]] = rising[k];
  for (Index k = 0; k < falling.size(); ++k)
    full[pencil_.unknowns(Course::falling)[k]] = falling[k];
  resolvent_.solve(full);
  return 2 * shift_ * pencil_.speeds(course).cwiseProduct(pencil_.gather(course, full)) -
         (course == Course::rising ? rising : falling);
}

CayleyTransform::Scattered CayleyTransform::blocks(Course course) const {
  return scatter(course, Matrix::Identity(pencil_.size(course), pencil_.size(course)));
}

}  // namespace fluidq::detail::fluid_fluid
