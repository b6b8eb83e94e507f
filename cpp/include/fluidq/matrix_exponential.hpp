#pragma once

#include <memory>
#include <optional>

#include "fluidq/types.hpp"

namespace fluidq {

/// Where the integral in the jump matrix D stops.
enum class Cutoff {
  none,   ///< at infinity, which is the more accurate
  paper,  ///< at 1 − SCV^{1/3} on the unit cell, as Bean and Lewis's proof needs
};

/// The clock in the basis whose unit vectors are its orbit at `times`.
struct ResidualBasis {
  Vector times;
  /// Row n is the orbit at times[n], in the clock's own basis.
  Matrix vectors;
  Vector alpha;
  Matrix S;
  double condition_number = 0;
};

/// A matrix-exponential law of mean 1, with survival function α e^{Sx} e for e a vector of ones.
/// It times the level's way across a cell.
class MatrixExponential {
 public:
  /// Checks that the pair is a distribution, and scales it to mean 1.
  MatrixExponential(const Vector& alpha, const Matrix& S);
  /// The least variable law known of this odd order.
  static MatrixExponential concentrated(int order);
  static MatrixExponential erlang(int order);

  const Vector& alpha() const;
  const Matrix& S() const;
  int order() const;
  /// The squared coefficient of variation.
  double scv() const;
  Vector pdf(const Vector& x) const;
  Vector cdf(const Vector& x) const;
  /// α e^{Sx} / α e^{Sx} e: the state given that the clock has run for x without ringing.
  Vector orbit(double x) const;
  /// Where the orbit goes when the level changes direction:
  ///   D = ∫ e^{Sy} s · orbit(y) dy,   with D e = e.
  Matrix jump_matrix(Cutoff cutoff = Cutoff::none) const;
  ResidualBasis residual_basis(const std::optional<Vector>& times = std::nullopt) const;

  /// Opaque outside the library.
  struct Data;
  explicit MatrixExponential(std::shared_ptr<const Data> data) : data_(std::move(data)) {}
  const Data& data() const { return *data_; }

 private:
  std::shared_ptr<const Data> data_;
};

}  // namespace fluidq
