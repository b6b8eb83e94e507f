#include "passage/time_table.hpp"

#include <algorithm>
#include <cmath>

#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// The mean of the least rising curve above the values and the greatest below them. It is no
/// farther than they are from any rising curve.
Vector rising(Vector values, double limit) {
  values[0] = 0;
  Vector upper = values.cwiseMax(0.0).cwiseMin(limit);
  Vector lower = upper;
  for (Index k = 1, mirror = values.size() - 2; k < values.size(); ++k, --mirror) {
    upper[k] = std::max(upper[k], upper[k - 1]);
    lower[mirror] = std::min(lower[mirror], lower[mirror + 1]);
  }
  return (upper + lower) / 2;
}

}  // namespace

TimeTable::TimeTable(std::vector<Index> outcomes, Vector limits, double origin, TimeSamples samples)
    : outcomes_(std::move(outcomes)),
      limits_(std::move(limits)),
      origin_(origin),
      samples_(std::move(samples)) {
  const Matrix given = samples_.values;
  for (Index column = 0; column < limits_.size(); ++column) {
    samples_.values.col(column) = rising(samples_.values.col(column), limits_[column]);
  }
  samples_.slopes = samples_.slopes.cwiseMax(0.0);
  adjustment_ = worst_sum(samples_.values - given);
}

Index TimeTable::row_at(double time) const {
  const double* first = samples_.times.data();
  return std::upper_bound(first, first + samples_.times.size(), time) - first - 1;
}

Matrix TimeTable::values_at(const Vector& times) const {
  Matrix values(times.size(), limits_.size());
  for (Index k = 0; k < times.size(); ++k) {
    const Index row = row_at(times[k]);
    for (Index j = 0; j < values.cols(); ++j) values(k, j) = column_at(false, j, row, times[k]);
  }
  return values;
}

double TimeTable::column_at(bool density, Index column, Index row, double time) const {
  const double since = time - samples_.times[row];
  const double value = samples_.values(row, column);
  double slope = samples_.slopes(row, column);
  if (row + 1 == samples_.times.size()) {
    const double left = limits_[column] - value;
    if (!(left > 0)) return density ? 0 : value;
    const double decay = std::max(slope / left, 0.5 / samples_.times[row]);
    const double beyond = left * std::exp(-decay * since);
    return density ? decay * beyond : limits_[column] - beyond;
  }
  const double length = samples_.times[row + 1] - samples_.times[row];
  const double secant = (samples_.values(row + 1, column) - value) / length;
  // Fritsch and Carlson: a cubic rises if its end slopes are within three times its secant. Each
  // piece limits its own, since the flat sliver at a kink must not bend the long piece before it.
  slope = std::min(slope, 3 * secant);
  const double cubic = slope + std::min(samples_.slopes(row + 1, column), 3 * secant) - 2 * secant;
  const double square = secant - slope - cubic;
  const double x = since / length;
  return density ? std::max(0.0, slope + x * (2 * square + 3 * x * cubic))
                 : value + since * (slope + x * (square + x * cubic));
}

Vector TimeTable::evaluate(bool density, const Vector& times, const Vector& weights) const {
  Vector result = Vector::Zero(times.size());
  for (Index k = 0; k < times.size(); ++k) {
    if (k % 1024 == 0) checkpoint();
    const double time = times[k] - origin_;
    if (time < 0) continue;
    const Index row = row_at(time);
    for (Index column = 0; column < limits_.size(); ++column) {
      const double weight = weights[outcomes_[column]];
      if (weight != 0) result[k] += weight * column_at(density, column, row, time);
    }
  }
  return result;
}

void TimeTable::save(Writer& writer) const {
  writer.matrix(limits_);
  for (const Index outcome : outcomes_) writer.integer(outcome);
  writer.number(origin_);
  writer.matrix(samples_.times);
  writer.matrix(samples_.values);
  writer.matrix(samples_.slopes);
}

std::shared_ptr<const TimeLaw> TimeTable::load(Reader& reader, Index phases) {
  Vector limits = reader.vector();
  std::vector<Index> outcomes(limits.size());
  for (Index& outcome : outcomes) outcome = reader.index(2 * phases);
  const double origin = reader.finite_number();
  TimeSamples samples{reader.vector(), reader.matrix(), reader.matrix()};
  const Vector& times = samples.times;
  require_intact(times.size() > 0 && times[0] == 0 && !times.hasNaN() &&
                 std::is_sorted(times.begin(), times.end()));
  for (const Matrix* part : {&samples.values, &samples.slopes}) {
    require_intact(part->rows() == times.size() && part->cols() == limits.size());
  }
  return std::make_shared<TimeTable>(std::move(outcomes), std::move(limits), origin,
                                     std::move(samples));
}

}  // namespace fluidq::detail
