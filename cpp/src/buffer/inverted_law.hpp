#pragma once

#include <array>
#include <functional>

#include "buffer/tail_transform.hpp"
#include "law/continuum.hpp"
#include "numerics/laguerre_series.hpp"
#include "support/lazy.hpp"
#include "support/worst.hpp"

namespace fluidq::detail {

/// A law on (0, ∞) that is smooth, from the transform of its tail.
///
/// The axis is cut into windows, each four times as long as the last, with a Laguerre series for
/// each. A window's line of inversion lies near its saddle point, left of 0 in the tail, so that
/// errors are small beside the values there. Those in the far tail are made when they are read.
class InvertedLaw final : public Continuum {
 public:
  struct Request {
    std::shared_ptr<const TailTransform> transform;
    /// P(Y > 0), by column of the transform.
    Vector masses;
    /// Of the order of the fastest rate at which the law changes.
    double pace = 0;
    /// Relative to each value of the tail. At 0, rounding is the limit.
    double tolerance = 0;
    double budget = 0;
    /// Writes the question, from which the law is solved again when it is read.
    std::function<void(Writer&)> save = nullptr;
  };

  explicit InvertedLaw(Request request);

  Matrix evaluate(Quantity quantity, const Vector& levels, const std::vector<Index>& columns,
                  std::optional<Index> phase) const override;
  Matrix by_phase(Quantity quantity, const Vector& levels, Index column) const override;
  std::vector<double> breakpoints(Index column) const override;
  bool has_far_tail() const override { return true; }
  FarTail far_tail() const override;
  Vector moments(int n, const Vector& centres, const std::vector<Index>& columns) const override;
  std::optional<double> relative_error() const override { return worst_.value(); }
  void save(Writer& writer) const override { request_.save(writer); }

  /// ∫ yⁿ, exactly.
  double raw_moment(int n) const;
  /// Of any CDF value.
  double error() const { return error_; }

 private:
  struct Span {
    LaguerreSeries series;
    double error = 0;
    double relative_error = 0;
    /// Whether it is as accurate all the way down to 0.
    bool whole = false;
    /// The tail at its end.
    double rest = 0;
  };

  /// Windows are numbered from the one that ends at `bulk_`.
  static constexpr int most_windows = 64;
  double end_of(int window) const { return std::ldexp(bulk_, 2 * window); }
  const Span& span(int window) const;
  Span solve(double end) const;
  double line_for(double end) const;
  Matrix read(Quantity quantity, const Vector& levels, bool summed) const;
  /// Breakpoints from the start of a window on, until this share of the mass is left.
  std::vector<double> levels_from(int window, double share) const;

  Request request_;
  double mean_;
  double bulk_;
  int lowest_ = 0;
  double error_ = 0;
  std::array<Lazy<Span>, 2 * most_windows + 1> spans_;
  std::array<Lazy<double>, 5> moments_;
  Lazy<std::vector<double>> breakpoints_;
  Worst worst_;
};

}  // namespace fluidq::detail
