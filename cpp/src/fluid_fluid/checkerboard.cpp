#include "fluid_fluid/checkerboard.hpp"

#include <algorithm>

namespace fluidq::detail::fluid_fluid {
namespace {

/// With a 0 in front, and without the dips that rounding leaves.
Vector rising_from_zero(const Vector& values) {
  Vector rising = Vector::Zero(values.size() + 1);
  for (Index k = 0; k < values.size(); ++k) rising[k + 1] = std::max(rising[k], values[k]);
  return rising;
}

}  // namespace

Matrix checkerboard(const Matrix& target, const Vector& first, const Vector& second) {
  const Vector u = rising_from_zero(first);
  const Vector v = rising_from_zero(second);
  const Index last = second.size();
  Matrix board = Matrix::Zero(u.size(), v.size());
  // Each column spends its mass as nearly on target as it can, without overfilling a row, and
  // leaving no more than the later rows have room for.
  for (Index j = 1; j <= last; ++j) {
    const double mass = v[j] - v[j - 1];
    const double room = u[first.size()] - v[j - 1];
    double spent = 0;
    for (Index i = 1; i < u.size(); ++i) {
      const double room_so_far = u[i] - board(i, j - 1);
      const double room_here = room_so_far - (u[i - 1] - board(i - 1, j - 1));
      const double least = mass - (room - room_so_far);
      const double wanted = std::max(target(i - 1, j - 1) - board(i, j - 1), least);
      spent = std::max(spent, std::min({wanted, spent + room_here, mass}));
      board(i, j) = board(i, j - 1) + spent;
    }
  }
  return board;
}

Positions::Positions(const Vector& nodes, const Vector& values)
    : cell(values.size()), fraction(values.size()) {
  const double* inner = nodes.data() + 1;
  for (Index k = 0; k < values.size(); ++k) {
    cell[k] = std::lower_bound(inner, inner + nodes.size() - 2, values[k]) - inner;
    const double width = nodes[cell[k] + 1] - nodes[cell[k]];
    fraction[k] = width > 0 ? std::clamp((values[k] - nodes[cell[k]]) / width, 0.0, 1.0) : 0;
  }
}

double interpolate(const Matrix& board, const Positions& first, Index i, const Positions& second,
                   Index j) {
  const auto along = [&](Index column) {
    const double low = board(first.cell[i], column);
    return low + first.fraction[i] * (board(first.cell[i] + 1, column) - low);
  };
  const double low = along(second.cell[j]);
  return low + second.fraction[j] * (along(second.cell[j] + 1) - low);
}

}  // namespace fluidq::detail::fluid_fluid
