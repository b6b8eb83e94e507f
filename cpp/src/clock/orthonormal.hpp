#pragma once

#include "clock/cme.hpp"

namespace fluidq::detail {

/// A CME in a basis in which the residual densities e^{Sy} s are orthogonal on [0, ∞), and of equal
/// norm: the Takenaka–Malmquist functions of its eigenvalues, turned so that e is all ones.
///
/// In the modal basis both a state and D hold terms of size e^λ that cancel, so a product with D
/// loses e^{2λ} times the round-off: 1e-8 at order 101 and 1e-4 at 401. Here nothing cancels, and
/// the change of basis loses only e^λ. The price is a dense S.
struct OrthonormalForm {
  explicit OrthonormalForm(const Cme& cme);

  Matrix flow;
  Vector entry;
  /// Each takes a modal row or column, as a column vector, to this basis.
  Matrix from_modal_row;
  Matrix from_modal_column;
};

}  // namespace fluidq::detail
