#pragma once

#include <vector>

#include "fluid_fluid/modes.hpp"
#include "numerics/dense.hpp"
#include "scheme/resolvent.hpp"

// With B the lattice's generator and R the diagonal of the second fluid's rates, let G be |R|⁻¹ B
// after the unknowns of rate 0 are censored: the generator in the second fluid's distance
// travelled. G is never formed. All work goes through the resolvent (γ|R| − B)⁻¹, which censors by
// itself.

namespace fluidq::detail::fluid_fluid {

/// Which way the second fluid goes.
enum class Course { rising, falling };

inline Course opposite(Course course) {
  return course == Course::rising ? Course::falling : Course::rising;
}

class Pencil {
 public:
  explicit Pencil(const Modes& modes);
  /// Kills each path as soon as it enters a mode that is not kept.
  Pencil(const Modes& modes, const std::vector<bool>& kept);

  const Modes& modes() const { return modes_; }
  const Lattice& lattice() const { return modes_.lattice(); }
  const std::vector<Index>& unknowns(Course course) const {
    return course == Course::rising ? rising_ : falling_;
  }
  Index size(Course course) const { return static_cast<Index>(unknowns(course).size()); }
  /// |r| on the unknowns of one course.
  Vector speeds(Course course) const;
  Vector gather(Course course, const Vector& full) const;
  /// Whether no path is killed.
  bool conservative() const { return killing_.isZero(0); }

  /// Rough bounds on the moduli of G's diagonal blocks' eigenvalues.
  double slowest() const { return slowest_; }
  double fastest() const { return fastest_; }

  /// (γ|R| − B)⁻¹
  Resolvent resolvent(double shift, Direction direction) const;

 private:
  const Modes& modes_;
  Vector speeds_;
  Vector killing_;
  std::vector<Index> rising_;
  std::vector<Index> falling_;
  double slowest_ = infinity;
  double fastest_ = 0;
};

/// The Cayley transform of G, by rising and falling unknowns:
///   (γ + G)(γ − G)⁻¹ = [E X; Y F].
/// It has the form of a scattering matrix, for a stretch 2/γ long of the second fluid's range: E
/// and F transmit paths, and X and Y reflect them. For every γ > 0 the first-return matrix
/// satisfies
///   Ψ = X + E Ψ (I − Y Ψ)⁻¹ F.
/// The forward transform is the transpose of the backward one.
class CayleyTransform {
 public:
  struct Scattered {
    /// On the course that the columns came in on.
    Matrix transmitted;
    /// On the opposite one.
    Matrix reflected;
  };

  CayleyTransform(const Pencil& pencil, double shift, Direction direction);

  /// The product with columns that are zero but on the unknowns of one course.
  Scattered scatter(Course course, const ConstMatrixView& columns) const;
  /// The product with the identity on that course.
  Scattered blocks(Course course) const;
  /// One course of the forward transform's product with a flux on each course.
  Vector emitted(Course course, const Eigen::Ref<const Vector>& rising,
                 const Eigen::Ref<const Vector>& falling) const;

 private:
  const Pencil& pencil_;
  double shift_;
  Direction direction_;
  Resolvent resolvent_;
};

}  // namespace fluidq::detail::fluid_fluid
