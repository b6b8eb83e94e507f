#pragma once

#include "fluidq/types.hpp"

// A checkerboard couples two marginals into a true joint distribution. It is a table of the joint
// CDF whose last column and last row are the marginals, and whose cells all hold a mass of 0 or
// more. Within a cell the two fluids are independent.

namespace fluidq::detail::fluid_fluid {

/// A checkerboard near `target`, with exactly these marginals: values of rising CDFs of equal mass.
/// It gains a first row and a first column of zeros.
Matrix checkerboard(const Matrix& target, const Vector& first, const Vector& second);

/// Where some values of a marginal CDF lie among a checkerboard's.
class Positions {
 public:
  Positions(const Vector& nodes, const Vector& values);

  Eigen::Matrix<Index, Eigen::Dynamic, 1> cell;
  Vector fraction;
};

/// The joint CDF at position i of the first marginal and position j of the second.
double interpolate(const Matrix& board, const Positions& first, Index i, const Positions& second,
                   Index j);

}  // namespace fluidq::detail::fluid_fluid
