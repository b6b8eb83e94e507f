#include "buffer/waiting_transform.hpp"

#include <cmath>

#include "exact/batches.hpp"
#include "fluidq/errors.hpp"
#include "kernel/flush.hpp"
#include "numerics/gth.hpp"

namespace fluidq::detail {
namespace {

/// A term of a doubling that is this small leaves the next one under round-off.
constexpr double last_term = 1e-9;
constexpr double diverged = 1e100;

Place drain_layer(const FluidQueue& drain, const Vector& clock,
                  const std::vector<bool>& recurrent) {
  FirstOrderForm form{Region(drain)};
  form.clocks.col(1) = clock;
  return {form, 1, recurrent};
}

/// Replaces a by (shift − a)⁻¹. False if, for a real a, that is not the sum of a series.
bool invert_shifted(const LaneView& a, double shift) {
  const LaneMatrix exits = row_sums(a);
  assign(exits, exits, -1);
  add(exits, shift);
  expected_visits(a, exits);
  return !a.is_real() || is_positive(a, 0);
}

/// Ψ, by doubling a slice until no path that crosses it both ways has any weight.
std::optional<LaneMatrix> returns_of(const LayerEquation& equation) {
  Scattering interval = equation.slice();
  for (int doublings = 0; doublings < 400; ++doublings) {
    const double up = largest_part(interval.rise_through());
    const double down = largest_part(interval.fall_through());
    if (!(up * down < diverged)) break;
    if (up * down < last_term * last_term) return LaneMatrix::copy(interval.rise_back());
    // Left of s = 0, crossings one way can grow while those the other way die out faster. Ψ sees
    // only their product. Until then the rows' sums of 1 keep rounding errors from doubling.
    interval.stochastic = (doublings == 0 || interval.stochastic) && std::max(up, down) < 4;
    if (!interval.stochastic) {
      assign(interval.rise_through(), interval.rise_through(), std::sqrt(down / up));
      assign(interval.fall_through(), interval.fall_through(), std::sqrt(up / down));
      set_zero(interval.exits.right(1));
    }
    const StarProduct interface(interval, interval);
    if (interval.exits.is_real() && !is_positive(interface.crossings, 0)) break;
    interval = interface.join(interval, interval);
  }
  return std::nullopt;
}

}  // namespace

WaitingTransform::WaitingTransform(const Backlog& backlog, const FluidQueue& drain,
                                   const Vector& inflow, const Vector& clock, bool summed)
    : place_(drain_layer(drain, clock, backlog.recurrent)),
      columns_(Matrix::Zero(place_.slots(), summed ? 1 : drain.phases())),
      arrivals_((backlog.density * inflow.asDiagonal())(Eigen::all, place_.phase_of_slot)),
      rise_(backlog.rise.transpose()) {
  find_powers(backlog.decay);
  const Layer& layer = drain.layers().front();
  for (Index slot = 0; slot < place_.slots(); ++slot) {
    const Index phase = place_.phase_of_slot[slot];
    columns_(slot, summed ? 0 : phase) = 1;
    if (clock[phase] == 0) continue;
    const double rate =
        std::abs(layer.rates[phase]) * shift_ / 2 - layer.generator.coeff(phase, phase);
    pace_ = std::max(pace_, rate / clock[phase]);
  }
}

// At first I − K̃ⁿ is squared instead, since the slow modes of a stiff K would be lost beside I.
void WaitingTransform::find_powers(const Matrix& decay) {
  [[maybe_unused]] const kernel::FlushSubnormals flush;
  shift_ = 2 * decay.diagonal().cwiseAbs().maxCoeff();
  resolvent_ = decay;
  invert_shifted(view_of(resolvent_), shift_);
  const Matrix identity = Matrix::Identity(decay.rows(), decay.rows());
  Matrix complement = -2 * multiply(decay, resolvent_);
  resolvent_ *= 2 * shift_;
  powers_.push_back({identity - complement});
  while (powers_.back().matrix.cwiseAbs().maxCoeff() > 0.25) {
    if (powers_.size() > 200) throw ConvergenceError("the buffer is too near overload.");
    complement = 2 * complement - multiply(complement, complement);
    powers_.push_back({identity - complement});
  }
  // These reach a line within 1e-5 of the slowest mode, past where the tail underflows.
  for (int more = 0; more < 22; ++more) {
    const Matrix square = multiply(powers_.back().matrix, powers_.back().matrix);
    const double size = std::max(square.cwiseAbs().maxCoeff(), 1e-300);
    powers_.push_back({square / size, size});
  }
}

std::optional<LaneMatrix> WaitingTransform::sylvester(const LaneView& starts,
                                                      const LaneView& descent) const {
  const LaneMatrix inverted = LaneMatrix::copy(descent);
  if (!invert_shifted(inverted, shift_)) return std::nullopt;
  LaneMatrix sum = LaneMatrix::zeros(starts.rows, starts.cols, starts.width);
  add_product(sum, resolvent_, product(starts, inverted));
  // Ũⁿ − I, for as long as K̃ⁿ is near I.
  const LaneMatrix excess = product(descent, inverted),
                   power(excess.rows, excess.cols, excess.width);
  const LaneMatrix square(excess.rows, excess.cols, excess.width),
      term(sum.rows, sum.cols, sum.width);
  assign(excess, excess, 2);
  for (std::size_t k = 0; k < powers_.size(); ++k) {
    const auto& [matrix, factor] = powers_[k];
    if (factor) {
      assign_product(square, power, power);
      assign(power, square, *factor);
    } else {
      if (k > 0) {
        assign_product(square, excess, excess);
        add(square, excess, 2);
        assign(excess, square);
      }
      assign(power, excess);
      add(power.diagonal(), 1.0);
    }
    const double size = largest_part(power) * largest_part(view_of(matrix));
    if (!(size < diverged)) break;
    assign_product(term, sum, power);
    add_product(sum, matrix, term);
    if (size < last_term) return sum;
  }
  return std::nullopt;
}

std::optional<LaneMatrix> WaitingTransform::solve(const LaneView& killing, double largest) const {
  [[maybe_unused]] const kernel::FlushSubnormals flush;
  Slicing slicing;
  slicing.largest_killing = largest;
  slicing.stochastic = false;
  const LayerEquation equation(place_, killing, infinity, slicing);
  const LaneView& duration = equation.censoring.duration;
  if (killing.is_real() && !is_positive(duration, 0)) return std::nullopt;
  const Index channels = place_.channels, rising = place_.top_exits, falling = channels - rising;
  const Index width = killing.width;
  // By unit of descent, rather than of slice.
  const LaneMatrix from_falling =
      LaneMatrix::copy(equation.step.block(rising, 0, falling, channels));
  assign(from_falling, from_falling, -1 / equation.width);
  const LaneView descent = from_falling.right(falling);
  const LaneMatrix starts = equation.censoring.censor(arrivals_);
  std::optional<LaneMatrix> returns;
  if (rising > 0) {
    if (returns = returns_of(equation); !returns) return std::nullopt;
    add_product(descent, from_falling.left(rising), *returns);
    add_product(starts.middle(rising, falling), starts.left(rising), *returns);
  }
  const std::optional<LaneMatrix> integral = sylvester(starts.middle(rising, falling), descent);
  if (!integral) return std::nullopt;

  // First the distance that is covered in each channel, and then the time.
  LaneMatrix times = LaneMatrix::zeros(1, place_.slots(), width);
  const LaneView fallen = times.middle(rising, falling);
  add_product(fallen, rise_, *integral);
  if (returns) {
    const LaneMatrix excursions = product(fallen, from_falling.left(rising));
    add_product(excursions, rise_, starts.left(rising));
    const LaneMatrix ascent = product(*returns, from_falling.left(rising));
    add(ascent, equation.step.block(0, 0, rising, rising), 1 / equation.width);
    if (!invert_shifted(ascent, 0)) return std::nullopt;
    assign_product(times.left(rising), excursions, ascent);
    add_product(fallen, times.left(rising), *returns);
  }
  for (Index k = 0; k < channels; ++k) {
    assign(times.entry(0, k), times.entry(0, k), 1 / std::abs(place_.rates[k]));
  }
  if (const Index resting = place_.resting(); resting > 0) {
    const LaneMatrix entered =
        LaneMatrix::filled(multiply(rise_, arrivals_.rightCols(resting)), width);
    add_product(entered, times.left(channels), place_.routing.rightCols(resting));
    assign_product(times.right(resting), entered, duration);
  }
  return times;
}

std::optional<double> WaitingTransform::total(double s) const {
  const std::optional<LaneMatrix> times = solve(LaneMatrix::number(s), std::abs(s));
  const double sum = times ? times->doubles().sum() : 0;
  return sum > 0 && sum < infinity ? std::optional(sum) : std::nullopt;
}

Vector WaitingTransform::real_at(double s) const {
  const std::optional<LaneMatrix> times = solve(LaneMatrix::number(s), s);
  if (!times) throw ConvergenceError("the transform of the wait does not converge.");
  return multiply(times->doubles(), columns_).transpose();
}

Eigen::MatrixXcd WaitingTransform::at(const Eigen::VectorXcd& points, double& work) const {
  Eigen::MatrixXcd values(points.size(), columns_.cols());
  const Index lanes = batch_lanes(
      place_.top_exits > 0 ? place_.slots() : std::max(place_.channels, arrivals_.rows()));
  const auto size = static_cast<double>(place_.slots());
  const double each = (place_.top_exits > 0 ? 300 : 100) * size * size * size + 1e4;
  const auto solve_batch = [&](Index batch) {
    const Index first = batch * lanes, count = std::min(lanes, points.size() - first);
    const std::optional<LaneMatrix> times =
        solve(LaneMatrix::number(&points[first], count),
              points.segment(first, count).cwiseAbs().maxCoeff());
    if (!times) throw ConvergenceError("the transform of the wait does not converge.");
    const LaneMatrix row = LaneMatrix::zeros(1, columns_.cols(), times->width);
    add_product(row, *times, columns_);
    for (Index k = 0; k < count; ++k) {
      for (Index j = 0; j < row.cols; ++j) values(first + k, j) = row.lane(0, j, k);
    }
  };
  for_batches((points.size() + lanes - 1) / lanes, each * static_cast<double>(lanes), solve_batch,
              [](Index) {});
  work += each * static_cast<double>(points.size());
  return values;
}

}  // namespace fluidq::detail
