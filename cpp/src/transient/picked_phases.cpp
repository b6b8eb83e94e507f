#include "transient/picked_phases.hpp"

#include <algorithm>
#include <utility>

namespace fluidq::detail {

PickedPhases::PickedPhases(std::shared_ptr<const Continuum> inner, Index inner_phases,
                           std::vector<Index> sources, double scale)
    : inner_(std::move(inner)),
      inner_phases_(inner_phases),
      sources_(std::move(sources)),
      scale_(scale),
      whole_(std::count_if(sources_.begin(), sources_.end(),
                           [](Index source) { return source != absent; }) == inner_phases) {}

Matrix PickedPhases::evaluate(Quantity quantity, const Vector& levels,
                              const std::vector<Index>& columns, std::optional<Index> phase) const {
  if (phase ? sources_[*phase] != absent : whole_) {
    if (phase) phase = sources_[*phase];
    return scale_ * inner_->evaluate(quantity, levels, columns, phase);
  }
  Matrix values = Matrix::Zero(static_cast<Index>(columns.size()), levels.size());
  for (Index row = 0; row < values.rows() && !phase; ++row) {
    values.row(row) = by_phase(quantity, levels, columns[row]).rowwise().sum();
  }
  return values;
}

Matrix PickedPhases::by_phase(Quantity quantity, const Vector& levels, Index column) const {
  const Matrix inner = inner_->by_phase(quantity, levels, column);
  Matrix values = Matrix::Zero(levels.size(), static_cast<Index>(sources_.size()));
  for (Index phase = 0; phase < values.cols(); ++phase) {
    if (sources_[phase] != absent) values.col(phase) = scale_ * inner.col(sources_[phase]);
  }
  return values;
}

Vector PickedPhases::moments(int n, const Vector& centres,
                             const std::vector<Index>& columns) const {
  if (!whole_) return Continuum::moments(n, centres, columns);
  return scale_ * inner_->moments(n, centres, columns);
}

std::shared_ptr<const Continuum> PickedPhases::with_columns(const std::vector<Index>& kept) const {
  std::shared_ptr<const Continuum> narrowed = inner_->with_columns(kept);
  if (!narrowed) return nullptr;
  return std::make_shared<const PickedPhases>(std::move(narrowed), inner_phases_, sources_, scale_);
}

void PickedPhases::save(Writer& writer) const {
  writer.text(tag);
  writer.integer(inner_phases_);
  for (const Index source : sources_) writer.integer(source - absent);
  writer.number(scale_);
  inner_->save(writer);
}

std::shared_ptr<const Continuum> PickedPhases::load(Reader& reader, Index phases,
                                                    const Loader& load_inner) {
  // A result has fewer phases inside, which also bounds the depth of this recursion.
  const Index inner_phases = reader.index(phases);
  require_intact(inner_phases > 0);
  std::vector<Index> sources(phases);
  for (Index& source : sources) source = reader.index(inner_phases + 1) + absent;
  const double scale = reader.finite_number();
  std::shared_ptr<const Continuum> inner = load_inner(reader, inner_phases);
  require_intact(inner->columns() > 0 &&
                 inner->by_phase(Quantity::below, Vector::Zero(1), 0).cols() == inner_phases);
  return std::make_shared<const PickedPhases>(std::move(inner), inner_phases, std::move(sources),
                                              scale);
}

}  // namespace fluidq::detail
