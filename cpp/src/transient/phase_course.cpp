#include "transient/phase_course.hpp"

#include <algorithm>
#include <cmath>

#include "model/queue.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// The Poisson weight e^{−ticks} must not underflow.
constexpr double ticks_in_a_step = 500;
/// A phase with less probability is not followed. No tolerance comes near the sum of such losses.
constexpr double unseen = 1e-30;

}  // namespace

PhaseCourse::PhaseCourse(const FluidQueue& queue, const Snapshot& start)
    : generator_(&queue.layers().front().generator),
      tick_rate_(fastest_switching(queue.layers())),
      first_(Vector::Zero(queue.phases())),
      stays_(first_) {
  if (start.continuum) {
    const Vector everywhere = Vector::Constant(1, infinity);
    first_ = start.continuum->by_phase(Quantity::below, everywhere, start.column).row(0).cwiseAbs();
  }
  for (const Atom& atom : start.atoms) first_[atom.phase] += std::abs(atom.mass);
  law_ = first_;
}

bool PhaseCourse::run_until(double end, double slack) {
  const double most_work = std::min(3e8, 100 * std::pow(static_cast<double>(law_.size()), 3));
  while (time_ < end) {
    if (work_ > most_work) return false;
    const double duration = std::min(end - time_, ticks_in_a_step / tick_rate_);
    const Vector before = law_;
    step(duration);
    time_ = duration < end - time_ ? time_ + duration : end;

    // If no probability grew by more than a factor in this step, none does in any later one.
    const double growth = ((law_.array() - unseen) / before.array().max(unseen)).maxCoeff();
    const double steps = std::ceil((end - time_) / duration);
    if (const double bound = std::pow(std::max(growth, 1.0), steps + 1);
        steps > 1 && bound < 1 + slack) {
      const Vector so_far = stays_;
      step(duration);
      stays_ = so_far + steps * bound * (stays_ - so_far);
      time_ = end;
    }
  }
  return true;
}

void PhaseCourse::step(double duration) {
  const double ticks = tick_rate_ * duration;
  if (ticks == 0) {
    stays_ += duration * law_;
    return;
  }
  // The Poisson weights, and the chance of more ticks than each count.
  std::vector<double> weights{std::exp(-ticks)};
  for (double count = 1; count < ticks + 2 || weights.back() > 1e-18; ++count) {
    weights.push_back(weights.back() * ticks / count);
  }
  std::vector<double> tails(weights.size());
  for (std::size_t k = tails.size() - 1; k > 0; --k) tails[k - 1] = tails[k] + weights[k];

  Vector power = law_, next;
  law_.setZero();
  const double share = 1 / tick_rate_;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    next = power;
    for (Index phase = 0; phase < power.size(); ++phase) {
      if (power[phase] < unseen) continue;
      law_[phase] += weights[k] * power[phase];
      stays_[phase] += tails[k] * share * power[phase];
      for (SparseMatrix::InnerIterator entry(*generator_, phase); entry; ++entry) {
        next[entry.col()] += share * power[phase] * entry.value();
      }
    }
    power.swap(next);
    work_ += static_cast<double>(generator_->nonZeros() + power.size());
    checkpoint();
  }
}

Vector PhaseCourse::entries() const {
  Vector counts = first_;
  for (Index phase = 0; phase < counts.size(); ++phase) {
    for (SparseMatrix::InnerIterator entry(*generator_, phase); entry; ++entry) {
      if (entry.col() != phase) counts[entry.col()] += stays_[phase] * entry.value();
    }
  }
  return counts;
}

}  // namespace fluidq::detail
