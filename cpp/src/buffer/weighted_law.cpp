#include "buffer/weighted_law.hpp"

#include <stdexcept>

#include "law/evaluation.hpp"
#include "numerics/dense.hpp"

namespace fluidq::detail {
namespace {

class WeightedLaw final : public Continuum {
 public:
  WeightedLaw(std::shared_ptr<const Continuum> law, Vector weights, double speed)
      : law_(std::move(law)), weights_(std::move(weights)), speed_(speed) {}

  Matrix by_phase(Quantity quantity, const Vector& levels, Index column) const override {
    return (quantity == Quantity::density ? speed_ : 1) *
           law_->by_phase(quantity, speed_ * levels, column) * weights_.asDiagonal();
  }

  Matrix evaluate(Quantity quantity, const Vector& levels, const std::vector<Index>& columns,
                  std::optional<Index> phase) const override {
    Vector values(levels.size());
    const Index batch = batch_size(weights_.size());
    for (Index first = 0; first < levels.size(); first += batch) {
      const Index count = std::min(batch, levels.size() - first);
      const Matrix all = by_phase(quantity, levels.segment(first, count), 0);
      values.segment(first, count) = phase ? Vector(all.col(*phase)) : Vector(all.rowwise().sum());
    }
    return values.transpose().replicate(static_cast<Index>(columns.size()), 1);
  }

  std::vector<double> breakpoints(Index column) const override {
    return scaled(law_->breakpoints(column));
  }
  bool has_far_tail() const override { return law_->has_far_tail(); }
  FarTail far_tail() const override {
    FarTail tail = law_->far_tail();
    return {scaled(std::move(tail.levels)), tail.top / speed_};
  }

  void save(Writer& /*writer*/) const override {
    throw std::logic_error("this law lives only in a Delay, which is stored as its question.");
  }

 private:
  std::vector<double> scaled(std::vector<double> levels) const {
    for (double& level : levels) level /= speed_;
    levels.erase(std::unique(levels.begin(), levels.end()), levels.end());
    return levels;
  }

  std::shared_ptr<const Continuum> law_;
  Vector weights_;
  double speed_;
};

}  // namespace

Snapshot seen_by_arrivals(const Distribution& law, const Vector& inside, const Vector& at_top,
                          double speed) {
  Snapshot seen = law.data().snapshots.front();
  double admitted = 0;
  for (Atom& atom : seen.atoms) {
    atom.mass *= (atom.level == law.queue().capacity() ? at_top : inside)[atom.phase];
    atom.level /= speed;
    admitted += atom.mass;
  }
  if (seen.continuum) {
    admitted += seen.continuum->by_phase(Quantity::above, Vector::Zero(1), 0).row(0).dot(inside);
  }
  if (!(admitted > 0)) return {};
  for (Atom& atom : seen.atoms) atom.mass /= admitted;
  if (seen.continuum) {
    seen.continuum = std::make_shared<const WeightedLaw>(seen.continuum, inside / admitted, speed);
  }
  return seen;
}

}  // namespace fluidq::detail
