#include "exact/dam_density.hpp"

#include <cmath>

#include "numerics/dense.hpp"

namespace fluidq::detail {

DamDensity::DamDensity(const BirthDeath& chain, Index first_rising, DamModes dam, double capacity)
    : first_rising_(first_rising),
      dam_(std::move(dam)),
      capacity_(capacity),
      bottom_sums_(dam_.bottom.shapes.colwise().sum()),
      top_sums_(dam_.top.shapes.colwise().sum()),
      top_rising_sums_(dam_.top.shapes.bottomRows(chain.size() - first_rising).colwise().sum()) {
  if (dam_.top.decays.size() > 0) descent_.emplace(chain, first_rising, dam_, capacity);
}

Matrix DamDensity::weights(bool top, Quantity quantity, const Vector& heights,
                           const Vector& depths) const {
  const Vector& decays = (top ? dam_.top : dam_.bottom).decays;
  const Vector &near = top ? depths : heights, &far = top ? heights : depths;
  const Quantity towards = top ? Quantity::above : Quantity::below;
  return Matrix::NullaryExpr(near.size(), decays.size(), [&](Index k, Index mode) {
    const double decay = decays[mode];
    if (quantity == towards) return decayed_width(decay, near[k]);
    if (decay * near[k] > 708) return 0.0;
    const double survival = std::exp(-decay * near[k]);
    return quantity == Quantity::density ? survival : survival * decayed_width(decay, far[k]);
  });
}

std::optional<Matrix> DamDensity::read(Quantity quantity, const Vector& heights,
                                       const Vector& depths, bool by_phase) const {
  const auto& [bottom, top] = dam_;
  Matrix lower = weights(false, quantity, heights, depths);
  Matrix upper = weights(true, quantity, heights, depths);
  const Vector lower_sizes = times_column(lower, bottom.sizes);
  const Vector sizes = lower_sizes + times_column(upper, top.sizes);
  lower *= bottom.amplitudes.asDiagonal();
  upper *= top.amplitudes.asDiagonal();
  const Vector lower_sums = times_column(lower, bottom_sums_);
  const Vector sums = lower_sums + times_column(upper, top_sums_);
  std::vector<Index> cancelled;
  for (Index k = 0; k < sums.size(); ++k) {
    if (!keeps_digits(sums[k], sizes[k])) cancelled.push_back(k);
  }
  Matrix values = sums;
  if (by_phase) values = multiply(bottom.shapes, lower.transpose()).transpose();
  if (by_phase && descent_) values += multiply(top.shapes, upper.transpose()).transpose();
  if (cancelled.empty()) return values;
  if (!descent_) return std::nullopt;

  const auto count = static_cast<Index>(cancelled.size());
  Vector asked = Vector::Constant(count + (quantity == Quantity::below ? 1 : 0), capacity_);
  asked.head(count) = depths(cancelled);
  const auto descended = descent_->read(quantity == Quantity::density, asked, by_phase);
  if (!descended) return std::nullopt;
  Matrix falling = descended->topRows(count);
  if (quantity == Quantity::below) falling = (-falling).rowwise() + descended->row(count);
  const Vector rising = times_column(upper, top_rising_sums_);
  Matrix lower_falling;
  if (by_phase) {
    lower_falling = multiply(bottom.shapes.topRows(first_rising_),
                             lower(cancelled, Eigen::indexing::all).transpose());
  }
  for (Index j = 0; j < count; ++j) {
    const Index k = cancelled[j];
    const double sum = lower_sums[k] + rising[k] + falling.row(j).sum();
    if (!keeps_digits(sum, lower_sizes[k])) return std::nullopt;
    if (by_phase) {
      values.row(k).head(first_rising_) = lower_falling.col(j).transpose() + falling.row(j);
    } else {
      values(k, 0) = sum;
    }
  }
  return values;
}

std::optional<Matrix> DamDensity::read_phase(Quantity quantity, const Vector& heights,
                                             const Vector& depths, Index phase) const {
  Vector sums = Vector::Zero(heights.size()), sizes = sums;
  for (const bool top : {false, true}) {
    const EndModes& end = top ? dam_.top : dam_.bottom;
    const Matrix unit = weights(top, quantity, heights, depths);
    const Vector shape = end.shapes.row(phase);
    sums += times_column(unit, end.amplitudes.cwiseProduct(shape));
    sizes += times_column(unit, end.sizes.cwiseProduct(shape.cwiseAbs()));
  }
  for (Index k = 0; k < sums.size(); ++k) {
    if (!keeps_digits(sums[k], sizes[k])) return std::nullopt;
  }
  return sums;
}

Matrix DamDensity::at_end(bool top) const {
  const Vector height = Vector::Constant(1, top ? capacity_ : 0);
  const Vector depth = Vector::Constant(1, top ? 0 : capacity_);
  Matrix sums = Matrix::Zero(dam_.bottom.shapes.rows(), 2);
  for (const bool side : {false, true}) {
    const EndModes& end = side ? dam_.top : dam_.bottom;
    const Matrix unit = weights(side, Quantity::density, height, depth);
    for (Index k = 0; k < unit.cols(); ++k) {
      sums.col(0) += unit(0, k) * end.amplitudes[k] * end.shapes.col(k);
      sums.col(1) += unit(0, k) * end.sizes[k] * end.shapes.col(k).cwiseAbs();
    }
  }
  return sums;
}

}  // namespace fluidq::detail
