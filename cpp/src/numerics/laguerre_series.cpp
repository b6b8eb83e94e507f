#include "numerics/laguerre_series.hpp"

#include <cmath>
#include <unsupported/Eigen/FFT>

#include "numerics/constants.hpp"

namespace fluidq::detail {
namespace {

/// Lengths of 2ᵏ and 3 · 2ᵏ suit the transform.
Index samples_for(double ratio, double aliasing) {
  Index count = 16;
  while (std::pow(ratio, 2 * count) > aliasing)
    count = count % 3 == 0 ? count / 3 * 4 : count / 2 * 3;
  return count;
}

/// Falls from 1 to 0, but for 1e-14, between these two shares of the terms.
Vector fading(Index terms, double from, double to) {
  return Vector::LinSpaced(terms, 0, 1).unaryExpr([=](double share) {
    const double x = 11 * ((share - from) / (to - from) - 0.5);
    return x < -6 ? 1 : x > 6 ? 0 : std::erfc(x) / 2;
  });
}

}  // namespace

LaguerreSeries::LaguerreSeries(double line, double pace, const Vector& initial, double clearance,
                               double aliasing)
    : line_(line),
      pace_(pace),
      first_samples_(samples_for(std::abs(pace - clearance) / (pace + clearance), aliasing)),
      samples_(initial.transpose().cast<Complex>()) {}

Eigen::VectorXcd LaguerreSeries::next_points() const {
  const Index known = samples_.rows() - 1;
  Eigen::VectorXcd points(known == 0 ? first_samples_ : known);
  for (Index k = 0; k < points.size(); ++k) {
    const double share =
        (static_cast<double>(k) + (known == 0 ? 1 : 0.5)) / static_cast<double>(points.size());
    points[k] = {line_, pace_ * std::tan(pi / 2 * (1 - share))};
  }
  return points;
}

void LaguerreSeries::refine(const Eigen::MatrixXcd& transforms) {
  const Eigen::VectorXcd factors = next_points().array() - line_ + pace_;
  const Index known = samples_.rows() - 1, stride = known == 0 ? 1 : 2;
  Eigen::MatrixXcd all(samples_.rows() + factors.size(), samples_.cols());
  all(Eigen::seqN(0, known + 1, 2), Eigen::all) = samples_;
  all(Eigen::seqN(1, factors.size(), stride), Eigen::all) = factors.asDiagonal() * transforms;
  samples_ = std::move(all);

  const Index count = 2 * (samples_.rows() - 1);
  Matrix raw(count, samples_.cols());
  thread_local Eigen::FFT<double> fft;
  for (Index column = 0; column < raw.cols(); ++column) {
    const Eigen::VectorXcd spectrum = samples_.col(column).conjugate();
    fft.inv(raw.col(column).data(), spectrum.data(), count);
  }
  // Coefficients that have died away need no filter, which would only waste the later ones. If
  // the first series falls short even so, something fast or faint is left for a filter to keep out.
  const Index quarter = count / 4;
  const auto size = [&](Index first) { return raw.middleRows(first, quarter).cwiseAbs().sum(); };
  if (known == 0 && size(count - quarter) < size(count - 2 * quarter) / 16) {
    changes_ = raw / 6;
    changes_.topRows(count - quarter).setZero();
    coefficients_ = std::move(raw);
    return;
  }
  const Vector filter = fading(count, 0.4, 1.1);
  coefficients_ = filter.asDiagonal() * raw;
  changes_ = (filter - fading(count, 0.25, 0.95)).asDiagonal() * raw;
}

Matrix LaguerreSeries::basis(const Vector& times) const {
  Matrix values(times.size(), terms());
  const Eigen::ArrayXd x = 2 * pace_ * times.array();
  // The growth e^{σt} is left to the caller, since it may underflow where the result does not.
  values.col(0) = (-x / 2).exp();
  values.col(1) = (1 - x) * values.col(0).array();
  for (Index k = 1; k + 1 < terms(); ++k) {
    const auto n = static_cast<double>(k);
    values.col(k + 1) =
        ((2 * n + 1 - x) * values.col(k).array() - n * values.col(k - 1).array()) * (1 / (n + 1));
  }
  return values;
}

Matrix LaguerreSeries::at(const Vector& times, bool derivative, bool summed) const {
  Matrix series = summed ? Matrix(coefficients_.rowwise().sum()) : coefficients_;
  // Lₙ′ is minus the sum of the earlier polynomials.
  Eigen::RowVectorXd later = Eigen::RowVectorXd::Zero(series.cols());
  for (Index k = terms() - 1; derivative && k >= 0; --k) {
    later += series.row(k);
    series.row(k) = (line_ + pace_) * series.row(k) - 2 * pace_ * later;
  }
  const Vector growth = times.unaryExpr([this](double time) { return std::exp(line_ * time); });
  return growth.asDiagonal() * multiply(basis(times), series);
}

Vector LaguerreSeries::errors(const Vector& times) const {
  Vector sums = multiply(basis(times), changes_).cwiseAbs().rowwise().sum();
  for (Index k = 0; k < times.size(); ++k) {
    sums[k] = 2.5 * sums[k] * std::exp(line_ * times[k]) + rounding(times[k]);
  }
  return sums;
}

double LaguerreSeries::rounding(double time) const {
  return 4e-15 * coefficients_.colwise().norm().sum() * std::exp(line_ * time);
}

// No e^{−x/2} Lₙ(x) is larger than 1. Coefficients that have not fallen by the last one go on
// beyond it, for several times as much as the two filters differ by.
double LaguerreSeries::uniform_error(double time) const {
  return 6 * changes_.cwiseAbs().sum() * std::exp(std::max(line_, 0.0) * time);
}

}  // namespace fluidq::detail
