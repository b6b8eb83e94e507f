#include "numerics/laplace_inversion.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <unsupported/Eigen/FFT>

#include "numerics/constants.hpp"
#include "numerics/lanes.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

constexpr Index fewest_terms = 64;
constexpr Index most_terms = Index{1} << 17;
constexpr Index most_coefficients = Index{1} << 22;
constexpr std::size_t most_windows = 400;
/// Past the budget no series grows, but windows are added up to this many times it: a time that
/// none covers has no accuracy at all.
constexpr double overdraft = 3;
/// Below this share of the mass, the damping would magnify rounding errors past the target.
constexpr double finest = 1e-9;

/// 1 over the first terms, then Boyd's erfc-log approximation to Euler's filter.
double filter(Index term, double terms) {
  const double taper = std::min(0.75 * terms, std::max(48.0, terms / 3));
  const double x = (static_cast<double>(term) - terms) / taper + 0.5;
  if (std::abs(x) >= 0.5) return x < 0 ? 1 : 0;
  return std::erfc(std::copysign(std::sqrt(-8 * std::log1p(-4 * x * x)), x)) / 2;
}

/// The series of one period. It is sampled at 2 · terms + 1 times from 0 to its end.
class Window {
 public:
  Window(const Transforms& transforms, double end, double exponent)
      : transforms_(transforms), end_(end), damping_(exponent / (2 * end)) {}

  Index terms() const { return coefficients_.rows(); }

  /// Doubles the terms, and returns the work that took.
  double refine() {
    const Index total = std::max(2 * terms(), fewest_terms);
    const Index kept = terms();
    Eigen::VectorXcd points(total);
    for (Index k = 0; k < total; ++k) points[k] = point(k);
    double work = 0;
    coefficients_.conservativeResize(total, transforms_.masses.size());
    coefficients_.bottomRows(total - kept) = transforms_.at(points.tail(total - kept), work);
    if (kept > 0) {
      // The kinks' terms must die out within a period, and stay small beside their sum.
      const double frequency = point(2 * total / 3).imag();
      kinks_ =
          transforms_.kinks(frequency, std::max(12 / end_, frequency / 250), end_ / 8, 1.2 * end_);
      work += 1000 * static_cast<double>(kinks_.all.size() * total * (2 + smooth_.cols()));
    }
    smooth_ = coefficients_;
    kinks_.subtract_from(smooth_, points);

    const auto all = static_cast<double>(total);
    values_ = sum(all, false);
    const Matrix coarse = sum(0.75 * all, false);
    const Matrix last_change = values_ - coarse;
    const Matrix change_before = coarse - sum(0.5625 * all, false);
    const auto error = [&](Index first, Index count) {
      // The changes still to come form a geometric series: its ratio is 3/4 at a kink, and near 1
      // at a peak that is not yet resolved, which leaves eight times the last change.
      const double change = worst_sum(last_change.middleRows(first, count));
      const double before = worst_sum(change_before.middleRows(first, count));
      // A cubic through values and slopes is off by 1/384 of the fourth difference.
      const auto rows = [&](Index shift) { return values_.middleRows(first + shift, count - 4); };
      const double between =
          worst_sum(rows(0) - 4 * rows(1) + 6 * rows(2) - 4 * rows(3) + rows(4)) / 300;
      return between +
             change *
                 (change < 0.875 * before ? std::max(4.0, 1.6 * change / (before - change)) : 12);
    };
    early_error = error(0, total / 2 + 1);
    late_error = error(total / 2, 3 * total / 2 + 1);
    kinks_.add_to(values_, grid(), false);
    return work;
  }

  /// The samples after a quarter of the end, or all of them. Beside kinks, cubics through them are
  /// right to about `error`.
  TimeSamples samples(bool all, double error) const {
    const Index count = all ? 2 * terms() + 1 : 3 * terms() / 2;
    Matrix slopes = sum(static_cast<double>(terms()), true);
    kinks_.add_to(slopes, grid(), true);
    TimeSamples found{grid().tail(count), values_.bottomRows(count), slopes.bottomRows(count)};
    if (kinks_.all.empty()) return found;
    const double spacing = end_ / static_cast<double>(2 * terms());
    std::vector<double> instants;
    for (const Kinks::Kink& kink : kinks_.all) instants.push_back(kink.time);
    return with_kinks(
        found, all ? 0 : found.times[0] - spacing, std::move(instants),
        [this](double time) { return sample(time); }, error);
  }

  /// The mass that arrives after the end.
  double remaining() const {
    return worst_sum(transforms_.masses.transpose() - values_.bottomRows(1));
  }

  /// Before and after a quarter of the end.
  double early_error = infinity;
  double late_error = infinity;

 private:
  Complex point(Index term) const { return {damping_, pi * static_cast<double>(term) / end_}; }

  Vector grid() const { return Vector::LinSpaced(2 * terms() + 1, 0, end_); }

  TimeSamples sample(double time) const {
    TimeSamples one{Vector::Constant(1, time), Matrix::Zero(1, smooth_.cols()), {}};
    one.slopes = one.values;
    for (Index k = 0; k < terms(); ++k) {
      const Complex wave = filter(k, static_cast<double>(terms())) * std::exp(point(k) * time) /
                           (k == 0 ? 2 * end_ : end_);
      one.slopes += (wave * smooth_.row(k)).real();
      one.values += (wave / point(k) * smooth_.row(k)).real();
    }
    kinks_.add_to(one.values, one.times, false);
    kinks_.add_to(one.slopes, one.times, true);
    return one;
  }

  Matrix sum(double used, bool density) const {
    const Index length = 4 * terms();
    Eigen::VectorXcd factors(terms());
    for (Index k = 0; k < terms(); ++k) {
      factors[k] = filter(k, used) / (density ? Complex(2 * end_) : point(k) * (2 * end_));
    }
    Vector growth = Vector::LinSpaced(length / 2 + 1, 0, damping_ * end_);
    for (double& each : growth) each = std::exp(each);
    Matrix sums(growth.size(), coefficients_.cols());
    Eigen::VectorXcd spectrum = Eigen::VectorXcd::Zero(length / 2 + 1);
    Vector signal(length);
    Eigen::FFT<double> fft;
    fft.SetFlag(Eigen::FFT<double>::Unscaled);
    for (Index column = 0; column < sums.cols(); ++column) {
      checkpoint();
      spectrum.head(terms()) = smooth_.col(column).cwiseProduct(factors);
      fft.inv(signal.data(), spectrum.data(), length);
      sums.col(column) = signal.head(growth.size()).cwiseProduct(growth);
    }
    return sums;
  }

  const Transforms& transforms_;
  double end_;
  double damping_;
  Eigen::MatrixXcd coefficients_;
  Kinks kinks_;
  /// The coefficients without the kinks.
  Eigen::MatrixXcd smooth_;
  Matrix values_;
};

/// A time by which much of the mass has arrived.
double typical_time(const Transforms& transforms, double& work) {
  double time = transforms.scale;
  while (time < 1e280) {
    Eigen::VectorXcd points(8);
    for (Complex& point : points) point = 1 / (time *= 2);
    const Eigen::MatrixXcd values = transforms.at(points, work);
    for (Index k = 0; k < points.size(); ++k) {
      if (values.row(k).sum().real() >= transforms.masses.sum() / 2) return 2 / points[k].real();
    }
  }
  return time;
}

}  // namespace

Inverted invert_transforms(const Transforms& transforms, double tolerance, double budget) {
  const double mass = transforms.masses.sum();
  const double target = std::clamp(0.45 * tolerance, finest * mass, 0.01 * mass);
  // Each later period adds its CDF, damped, to the first.
  const double aliasing = target / 50;
  const double exponent = std::log(mass / aliasing);
  double work = 0;
  const double typical = typical_time(transforms, work);

  const auto settle = [&](double end, bool from_zero, double wanted) {
    Window window(transforms, end, exponent);
    for (double cost = window.refine();; cost = window.refine()) {
      work += cost;
      const double error = std::max(window.late_error, from_zero ? window.early_error : 0);
      const bool affordable = 4 * cost <= budget - work && window.terms() < most_terms &&
                              window.terms() * transforms.masses.size() < most_coefficients;
      // One more doubling may then spare an earlier window, whose rounding errors are larger.
      const bool nearly_whole = window.terms() <= 4 * fewest_terms && window.early_error > wanted &&
                                window.early_error < 30 * wanted && end <= typical;
      if ((error <= wanted && !nearly_whole) || !affordable) return window;
    }
  };
  std::deque<TimeSamples> parts;
  Inverted result;
  double remaining = 0;
  double last_error = 0;
  for (double end = typical;; end /= 4) {
    const bool lowest = 2 * exponent / end > transforms.most_damping || end < 1e-280 ||
                        parts.size() >= most_windows / 2;
    const Window window = settle(end, lowest, target);
    if (parts.empty()) {
      remaining = window.remaining();
      last_error = window.late_error;
    }
    const bool done = lowest || window.early_error <= target || work > overdraft * budget;
    result.error = std::max({result.error, window.late_error, done ? window.early_error : 0});
    parts.push_front(window.samples(done, target / 25));
    if (done) break;
  }
  // The last window's error counts twice: in the mass that seems to remain, and in the tail.
  const auto settled = [&] {
    return remaining <= 2 * aliasing + last_error &&
           (last_error <= target / 2 || parts.size() > 40);
  };
  for (double end = 4 * typical; !settled(); end *= 4) {
    if (work > overdraft * budget || parts.size() >= most_windows || end > 1e290) break;
    report_progress(std::clamp(std::log(remaining / mass) / -exponent, 0.0, 1.0));
    const Window window = settle(end, false, remaining > 2 * target ? target : target / 2);
    remaining = window.remaining();
    last_error = window.late_error;
    result.error = std::max(result.error, last_error);
    parts.push_back(window.samples(false, target / 25));
  }
  result.error = std::max(result.error, remaining + last_error) + aliasing + target / 20;
  for (const TimeSamples& part : parts) result.samples.append(part);
  return result;
}

}  // namespace fluidq::detail
