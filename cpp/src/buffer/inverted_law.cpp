#include "buffer/inverted_law.hpp"

#include <cmath>
#include <map>

#include "exact/gauss_pieces.hpp"
#include "fluidq/errors.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/sorted.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// A line lies at least this far right of −η, in units of one over its window's end. Farther
/// right the series is shorter, and rounding errors grow by e to this power.
constexpr double clearance = 3;
constexpr Index longest_series = 1 << 15;
/// Under this, a double has no digits to keep.
constexpr double vanishing = 1e-290;

}  // namespace

InvertedLaw::InvertedLaw(Request request)
    : request_(std::move(request)),
      mean_(request_.transform->total(0).value_or(infinity)),
      bulk_(8 * mean_ / request_.masses.sum()) {
  if (!(bulk_ > 0 && bulk_ < 1e250)) {
    throw ConvergenceError("the buffer is too near overload for a double to tell it from that.");
  }
  while (!span(lowest_).whole && lowest_ > -most_windows) --lowest_;
  for (int window = lowest_; window <= most_windows; ++window) {
    error_ = std::max(error_, span(window).error);
    if (window >= 0 && span(window).rest < 0.02 * request_.masses.sum()) break;
  }
}

const InvertedLaw::Span& InvertedLaw::span(int window) const {
  return spans_[window + most_windows].get([&] { return solve(end_of(window)); });
}

double InvertedLaw::line_for(double end) const {
  // Before the bulk's end the tail is still of the order of the mass.
  if (end < bulk_) return clearance / end;
  const TailTransform& transform = *request_.transform;
  // η need only be known to about 1 / end.
  double inside = 0, outside = 8 / bulk_;
  for (; outside * end < 1e4 && transform.total(-outside); outside *= 2) {
    inside = outside;
  }
  while ((outside - inside) * end > 2.01) {
    const double middle = (inside + outside) / 2;
    (transform.total(-middle) ? inside : outside) = middle;
  }
  if (end == bulk_) return clearance / end - inside;
  // No term of the series exceeds e^{σt} F(σ), so the line moves right while that falls.
  const auto log_size = [&](double line) {
    return 0.6 * end * line + std::log(transform.total(line).value_or(infinity));
  };
  double offset = clearance / end;
  for (double size = log_size(offset - inside); offset * end < 1e5; offset *= 1.5) {
    const double next = log_size(1.5 * offset - inside);
    if (!(next < size + 0.2) && size < infinity) break;
    size = next;
  }
  return offset - inside;
}

InvertedLaw::Span InvertedLaw::solve(double end) const {
  const double line = line_for(end);
  const double aliasing = std::max(request_.tolerance / 30, 1e-15);
  // What is faster than this b is left to earlier windows. A larger one would need more terms for
  // the slow modes than it saves the filter.
  const double fastest = std::clamp(-1.3 * std::log(aliasing), 12.0, 40.0);
  const double pace = std::min(std::sqrt(clearance * (clearance + end * request_.pace)), fastest);
  Span found{{line, pace / end, request_.masses, clearance / end, aliasing}};
  LaguerreSeries& series = found.series;
  const Vector probes = Vector::LinSpaced(12, 0.5, 1).cwiseAbs2() * end;
  const double reach = std::max(0.9 * request_.tolerance, 3e-12);
  double work = 0, before = infinity;
  for (bool done = false; !done;) {
    checkpoint();
    series.refine(request_.transform->at(series.next_points(), work));
    const Eigen::ArrayXd values = series.at(probes, false, true).array().max(vanishing);
    const Eigen::ArrayXd errors = series.errors(probes).array() + 3 * aliasing * values;
    if (!errors.allFinite()) throw ConvergenceError("the law's transform is not finite.");
    found.error = errors.maxCoeff();
    found.relative_error = (errors / values).maxCoeff();
    found.rest = values[values.size() - 1];
    // In units of the rounding error, which an ill-conditioned transform may exceed.
    double excess = 0;
    for (Index k = 0; k < probes.size(); ++k) {
      excess = std::max(excess, errors[k] / std::max(series.rounding(probes[k]), 1e-320));
    }
    done = found.relative_error <= request_.tolerance || excess < 30 ||
           (excess < 1e7 && excess > before / 3 && series.terms() >= 512) ||
           series.terms() >= longest_series || 2 * work > request_.budget;
    before = excess;
    // One more doubling that reaches down to 0 is cheaper than another window.
    const double uniform = series.uniform_error(end) / request_.masses.sum();
    if (end <= bulk_ && series.terms() <= 64 && uniform > reach &&
        uniform * uniform < reach / 100) {
      done = false;
    }
  }
  // Series that are as fast as the law leave nothing for earlier windows to resolve.
  const double uniform = series.uniform_error(end);
  found.whole = uniform <= reach * request_.masses.sum() || end * request_.pace < 0.1 ||
                work > request_.budget / 2;
  if (found.whole)
    found.error = std::max(found.error, uniform + 3 * aliasing * request_.masses.sum());
  return found;
}

Matrix InvertedLaw::read(Quantity quantity, const Vector& levels, bool summed) const {
  const Eigen::RowVectorXd masses = summed ? Eigen::RowVectorXd::Constant(1, request_.masses.sum())
                                           : Eigen::RowVectorXd(request_.masses.transpose());
  const bool density = quantity == Quantity::density;
  Matrix values = Matrix::Zero(levels.size(), masses.size());
  std::map<int, std::vector<Index>> members;
  for (Index k = 0; k < levels.size(); ++k) {
    if (levels[k] < 0 || (levels[k] == 0 && !density)) {
      if (!density) values.row(k) = masses;
      continue;
    }
    int window = levels[k] > bulk_ ? 0 : lowest_;
    for (; levels[k] > end_of(window); ++window) {
      if (window == most_windows || std::isinf(levels[k])) break;
      if (levels[k] > end_of(window + 3) && window >= 0 && span(window).rest <= vanishing) break;
    }
    if (levels[k] <= end_of(window)) members[window].push_back(k);
  }
  for (const auto& [window, rows] : members) {
    const Span& own = span(window);
    if (quantity == Quantity::above) worst_.note(own.relative_error);
    const auto batch = static_cast<std::size_t>(std::max<Index>(65536 / own.series.terms(), 16));
    for (std::size_t first = 0; first < rows.size(); first += batch) {
      checkpoint();
      const Eigen::Map<const Eigen::Matrix<Index, Eigen::Dynamic, 1>> some(
          &rows[first], static_cast<Index>(std::min(batch, rows.size() - first)));
      values(some, Eigen::all) = (density ? -1 : 1) * own.series.at(levels(some), density, summed);
    }
  }
  values = values.cwiseMax(0.0);
  if (density) return values;
  values = values.cwiseMin(masses.replicate(levels.size(), 1));
  return quantity == Quantity::above ? values : Matrix((-values).rowwise() + masses);
}

Matrix InvertedLaw::by_phase(Quantity quantity, const Vector& levels, Index /*column*/) const {
  return read(quantity, levels, false);
}

Matrix InvertedLaw::evaluate(Quantity quantity, const Vector& levels,
                             const std::vector<Index>& columns, std::optional<Index> phase) const {
  const Vector values = read(quantity, levels, !phase).col(phase.value_or(0));
  return values.transpose().replicate(static_cast<Index>(columns.size()), 1);
}

std::vector<double> InvertedLaw::levels_from(int window, double share) const {
  const double least = std::max(share * request_.masses.sum(), vanishing);
  std::vector<double> levels;
  for (double rest = window > 0 ? span(window - 1).rest : request_.masses.sum();
       rest > least && window <= most_windows; rest = span(window++).rest) {
    // A Gauss rule keeps its digits on a piece over which the tail falls by e⁸.
    const int pieces =
        window < 0 ? 2 : 3 + static_cast<int>(std::log(rest / span(window).rest) / 8);
    for (int k = 1; k <= std::max(pieces, 2); ++k) {
      levels.push_back(end_of(window) * (0.25 + 0.75 * k / std::max(pieces, 2)));
    }
  }
  return levels;
}

std::vector<double> InvertedLaw::breakpoints(Index /*column*/) const {
  return breakpoints_.get([&] {
    std::vector<double> levels = levels_from(lowest_, remote_share);
    levels.insert(levels.begin(), {0, end_of(lowest_ - 1)});
    const auto density = [this](const Vector& at) { return read(Quantity::density, at, false); };
    return smooth_pieces(density, levels, std::max(1e-11, error_ / request_.masses.sum()));
  });
}

FarTail InvertedLaw::far_tail() const {
  const double last = breakpoints(0).back();
  int window = 0;
  while (end_of(window) <= last * 1.5) ++window;
  std::vector<double> levels = levels_from(window, 0);
  levels.insert(levels.begin(), last);
  return {std::move(levels), infinity};
}

double InvertedLaw::raw_moment(int n) const {
  if (n < 2) return n == 0 ? request_.masses.sum() : mean_;
  const auto find = [&] { return moment_from(*request_.transform, n, bulk_ / 8); };
  return n < static_cast<int>(moments_.size()) ? moments_[n].get(find) : find();
}

Vector InvertedLaw::moments(int n, const Vector& centres,
                            const std::vector<Index>& /*columns*/) const {
  return centres.unaryExpr([&](double centre) {
    double sum = 0, factor = 1;
    for (int k = n; k >= 0 && factor != 0; --k) {
      sum += factor * raw_moment(k);
      factor *= -centre * k / (n - k + 1);
    }
    return sum;
  });
}

}  // namespace fluidq::detail
