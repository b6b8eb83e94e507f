#include "scheme/convolution.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/dense.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// After more switches the solution is smooth, and the rational stepper is cheaper.
constexpr double most_rough_switches = 40;
/// In cells crossed at the fastest rate: the most of the step whose blocks come from a series.
constexpr double first_step = 0.5;
/// The error of the blocks, and the size of one that is left out, for a unit of what they move.
constexpr double block_error = 2e-15;
/// The time of an operation in a dense product, over that of one in a product with B.
constexpr double dense_price = 0.75;

Index cell_unknowns(const Lattice& lattice) {
  return lattice.bands[0].width() * lattice.element->order;
}

/// The same lattice, with another number of cells between its ends.
Lattice with_cells(const Lattice& whole, Index cells) {
  Lattice part = whole;
  part.widths.assign(cells, whole.widths.front());
  part.edges.resize(cells + 1);
  for (Index k = 0; k <= cells; ++k) part.edges[k] = static_cast<double>(k) * whole.widths.front();
  part.bands[0].cells = part.junctions[1].edge = cells;
  part.junctions[1].offset = part.bands[0].offset + cells * cell_unknowns(whole);
  part.size = part.junctions[1].offset + part.junctions[1].atoms();
  return part;
}

/// The cells that mass can cover while the fastest phase crosses so many. A clock can ring early.
Index reach_of(const Lattice& lattice, double crossings) {
  const auto order = static_cast<double>(lattice.element->order);
  return static_cast<Index>(crossings + 1 + 14.5 / std::log10(4 + order * order) +
                            8 * std::sqrt(crossings) / order);
}

/// u_c ← Σ_j blocks_j u_{c − below + j}, with the square blocks side by side.
struct Stencil {
  Index width() const { return blocks.cols() / blocks.rows(); }
  Index above() const { return width() - 1 - below; }

  Stencil trimmed(double negligible) const {
    const Index size = blocks.rows();
    const auto counts = [&](Index j) {
      return blocks.middleCols(j * size, size).cwiseAbs().maxCoeff() > negligible;
    };
    Index first = 0, last = width() - 1;
    while (first < below && !counts(first)) ++first;
    while (last > below && !counts(last)) --last;
    return {blocks.middleCols(first * size, (last + 1 - first) * size), below - first};
  }

  Stencil squared() const {
    const Index size = blocks.rows();
    Matrix product = Matrix::Zero(size, (2 * width() - 1) * size);
    for (Index j = 0; j < width(); ++j) {
      multiply_add(product.middleCols(j * size, blocks.cols()), 1,
                   blocks.middleCols(j * size, size), blocks);
    }
    return {std::move(product), 2 * below};
  }

  Matrix blocks;
  Index below = 0;
};

/// From the response to each unknown of a cell, all in one run and out of each other's reach. Empty
/// if they were not.
std::optional<Stencil> first_stencil(const Lattice& lattice, double step, Direction direction,
                                     Effort& effort) {
  const Index size = cell_unknowns(lattice), reach = reach_of(lattice, first_step),
              width = 2 * reach + 1;
  const Lattice line = with_cells(lattice, size * width);
  Vector vector = Vector::Zero(line.size);
  Eigen::Map<Matrix> cells(&vector[line.bands[0].offset], size, size * width);
  for (Index k = 0; k < size; ++k) cells(k, k * width + reach) = 1;
  Propagator series(line, {direction, Stepper::chebyshev, block_error});
  double* const result = vector.data();
  series.run(vector.data(), &step, 1, &result);
  effort.add(series.effort());

  Stencil stencil{Matrix(size, width * size), reach};
  for (Index j = 0; j < width; ++j) {
    stencil.blocks.middleCols(j * size, size) =
        cells(Eigen::all, Eigen::seqN(width - 1 - j, size, width));
  }
  const double outermost = std::max(stencil.blocks.leftCols(size).cwiseAbs().maxCoeff(),
                                    stencil.blocks.rightCols(size).cwiseAbs().maxCoeff());
  return outermost < 1e-12 ? std::optional(stencil.trimmed(block_error)) : std::nullopt;
}

/// A vector on its way, with the cells [low, high) that hold any of it.
class Convolution {
 public:
  Convolution(const Lattice& lattice, Vector vector, Stencil stencil, double step,
              const Propagation& options)
      : lattice_(lattice),
        stencil_(std::move(stencil)),
        size_(cell_unknowns(lattice)),
        reach_(std::max({stencil_.below, stencil_.above(), Index{1}}) + 1),
        step_(step),
        ends_(with_cells(lattice, 4 * reach_)),
        end_series_(ends_, options),
        state_(std::move(vector)),
        next_(Vector::Zero(lattice.size)),
        high_(lattice.cells()),
        negligible_(1e-3 * options.tolerance * state_.cwiseAbs().maxCoeff()) {
    trim();
  }

  bool fits() const { return 4 * reach_ <= lattice_.cells(); }
  const Vector& state() const { return state_; }
  Effort effort() const {
    Effort total = end_series_.effort();
    total.work += work_;
    return total;
  }

  void advance() {
    const Index count = lattice_.cells(), offset = lattice_.bands[0].offset;
    const Index first = std::clamp(low_ - stencil_.above(), reach_, count - reach_);
    const Index last = std::clamp(high_ + stencil_.below, first, count - reach_);
    next_.setZero();
    // Each column is the cells that one cell draws on, so neighbouring columns overlap.
    const Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> sources(
        &state_[offset + (first - stencil_.below) * size_], stencil_.blocks.cols(), last - first,
        Eigen::OuterStride<>(size_));
    multiply_add(Matrix::Map(&next_[offset + first * size_], size_, last - first), 1,
                 stencil_.blocks, sources);
    work_ += 2 * dense_price * static_cast<double>(stencil_.blocks.size() * (last - first));

    const Index head = offset + 2 * reach_ * size_, tail = ends_.size - head,
                spoilt = reach_ * size_;
    Vector both(ends_.size);
    both << state_.head(head), state_.tail(tail);
    const bool lower = !state_.head(head).isZero(0), upper = !state_.tail(tail).isZero(0);
    if (lower || upper) {
      double* const result = both.data();
      end_series_.run(both.data(), &step_, 1, &result);
    }
    if (lower) next_.head(head - spoilt) = both.head(head - spoilt);
    if (upper) next_.tail(tail - spoilt) = both.tail(tail - spoilt);
    state_.swap(next_);
    low_ = lower ? 0 : first;
    high_ = upper ? count : last;
    trim();
  }

 private:
  /// Drops the outer cells that hold next to nothing.
  void trim() {
    const auto cleared = [&](Index cell) {
      auto own = state_.segment(lattice_.bands[0].offset + cell * size_, size_);
      if (own.cwiseAbs().maxCoeff() > negligible_) return false;
      own.setZero();
      return true;
    };
    while (low_ < high_ && cleared(low_)) ++low_;
    while (low_ < high_ && cleared(high_ - 1)) --high_;
  }

  const Lattice& lattice_;
  Stencil stencil_;
  Index size_;
  /// One more than the stencil's, for an end that sends mass back at once.
  Index reach_;
  double step_;
  Lattice ends_;
  Propagator end_series_;
  Vector state_;
  Vector next_;
  Index low_ = 0;
  Index high_;
  double negligible_;
  double work_ = 0;
};

/// The step that comes before a time, and how long before. A time on the grid has no rest.
std::pair<Index, double> place_of(double time, double step) {
  const double steps = time / step, nearest = std::round(steps);
  if (nearest > 0 && std::abs(steps - nearest) <= 4e-16 * steps)
    return {static_cast<Index>(nearest), 0};
  const double before = std::floor(steps);
  return {static_cast<Index>(before), time - before * step};
}

struct StepChoice {
  Index steps = 0;
  int squarings = 0;
};

/// No steps if the series is about as cheap.
StepChoice cheapest_steps(const Lattice& lattice, const Propagator& whole, const Vector& vector,
                          const std::vector<double>& times, double crossings) {
  const Index count = lattice.cells(), size = cell_unknowns(lattice),
              offset = lattice.bands[0].offset;
  Index low = 0, high = count;
  const auto is_empty = [&](Index cell) {
    return vector.segment(offset + cell * size, size).isZero(0);
  };
  const bool at_lower = !vector.head(offset).isZero(0);
  const bool at_upper = !vector.tail(lattice.junctions[1].atoms()).isZero(0);
  while (low < high && !at_lower && is_empty(low)) ++low;
  while (low < high && !at_upper && is_empty(high - 1)) --high;
  const auto cells = static_cast<double>(count), horizon = times.back();
  const double active = std::min(cells, static_cast<double>(high - low) + crossings + 12);
  const double per_cell = whole.series_cost() * horizon,
               block = 2 * dense_price * static_cast<double>(size * size);
  const auto span = [&](double crossed) {
    return static_cast<double>(2 * reach_of(lattice, crossed) + 1);
  };

  StepChoice best;
  double least = 0.6 * per_cell * active;
  double set_up =
      static_cast<double>(size) * span(first_step) * 2.5 * per_cell * first_step / crossings;
  for (int squarings = 0; set_up < least; ++squarings) {
    const double crossed = std::ldexp(first_step, squarings), width = span(crossed);
    if (2 * width + 10 > cells || crossed > crossings) break;
    // Evenly spaced outputs then fall on steps.
    const auto outputs = static_cast<double>(times.size());
    double steps = std::ceil(crossings / crossed);
    if (outputs < steps) steps = outputs * std::ceil(steps / outputs);
    double cost = set_up + steps * (active * width * block + 4 * static_cast<double>(lattice.size));
    for (const Index gap : {low, count - high}) {
      const double touching =
          1 - std::clamp((static_cast<double>(gap) - width) / crossings, 0.0, 1.0);
      cost += touching * (width + 8) * per_cell * (1 + 0.3 / crossed);
    }
    for (std::size_t k = 0; k < times.size(); ++k) {
      const auto [step, rest] = place_of(times[k], horizon / steps);
      if (k + 1 < times.size() && place_of(times[k + 1], horizon / steps).first == step) continue;
      if (rest > 0) cost += active * per_cell * (rest / horizon + 0.3 / crossings);
    }
    if (cost < least) {
      least = cost;
      best = {static_cast<Index>(steps), squarings};
    }
    set_up += width * width * block * static_cast<double>(size);
  }
  return best;
}

}  // namespace

std::optional<Effort> by_convolution(const Lattice& lattice, Propagator& whole,
                                     const Vector& vector, const Outputs& outputs,
                                     const Propagation& options) {
  const auto& [times, columns] = outputs;
  const double horizon = times.back(), width = lattice.widths.front();
  const auto is_equal = [width](double other) { return other == width; };
  if (lattice.bands.size() > 1 || whole.spectrum().switching * horizon > most_rough_switches ||
      !std::all_of(lattice.widths.begin(), lattice.widths.end(), is_equal)) {
    return std::nullopt;
  }
  double fastest = 0;
  for (const Channel& channel : lattice.bands[0].channels)
    fastest = std::max(fastest, channel.speed);
  const double crossings = fastest * horizon / width;
  if (!(crossings > 1 && crossings < 1e7)) return std::nullopt;
  const auto [steps, squarings] = cheapest_steps(lattice, whole, vector, times, crossings);
  if (steps == 0) return std::nullopt;

  Effort effort;
  const double step = horizon / static_cast<double>(steps);
  std::optional<Stencil> stencil;
  {
    const ProgressWindow window(0, 0.05);
    stencil = first_stencil(lattice, std::ldexp(step, -squarings), options.direction, effort);
  }
  if (!stencil) return std::nullopt;
  for (int k = 1; k <= squarings; ++k)
    stencil = stencil->squared().trimmed(std::ldexp(block_error, k));
  Propagation each = options;
  each.stepper = Stepper::chebyshev;
  each.tolerance =
      std::max(options.tolerance * std::min(10 / static_cast<double>(steps), 1.0), 1e-14);
  Convolution run(lattice, vector, std::move(*stencil), step, each);
  if (!run.fits()) return std::nullopt;

  std::size_t next = 0;
  for (Index done = 0; next < times.size(); ++done) {
    const auto share = [count = steps](Index taken) {
      return 0.05 + 0.95 * static_cast<double>(std::min(taken, count)) / static_cast<double>(count);
    };
    const ProgressWindow window(share(done), share(done + 1));
    report_progress(0);
    Outputs between;
    for (; next < times.size() && place_of(times[next], step).first == done; ++next) {
      const double rest = place_of(times[next], step).second;
      if (rest > 0) {
        between.times.push_back(rest);
        between.columns.push_back(columns[next]);
      } else {
        Vector::Map(columns[next], lattice.size) = run.state();
      }
    }
    whole.run(run.state().data(), between.times.data(), static_cast<Index>(between.times.size()),
              between.columns.data());
    if (next < times.size()) run.advance();
  }
  effort.add(run.effort());
  effort.add(whole.effort());
  // Programs pass the stepper's name back as an argument, so it is that of the series inside.
  effort.stats = {"chebyshev", effort.stats.applications, lattice.size, kernel::kernels().name};
  return effort;
}

}  // namespace fluidq::detail
