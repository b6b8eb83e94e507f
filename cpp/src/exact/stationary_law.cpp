#include "exact/stationary_law.hpp"

#include "exact/balance.hpp"
#include "exact/gauss_pieces.hpp"
#include "fluidq/errors.hpp"
#include "kernel/flush.hpp"
#include "model/queue.hpp"
#include "model/storage.hpp"
#include "numerics/quadrature.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

constexpr std::size_t most_layers = 4096;
/// With more, doubling would take minutes. A rare phase then keeps its digits only beside the sum.
constexpr Index most_doubled_phases = 2000;

std::vector<Layer> halved(const std::vector<Layer>& layers) {
  std::vector<double> middles;
  for (const Layer& layer : layers)
    middles.push_back(layer.bottom + (layer.top - layer.bottom) / 2);
  return cut_at(layers, middles);
}

}  // namespace

StationaryLaw::StationaryLaw(FluidQueue queue, bool tries_modes) : queue_(std::move(queue)) {
  [[maybe_unused]] const kernel::FlushSubnormals flush;
  if (tries_modes) modes_ = BirthDeathLaw::of(queue_);
  if (modes_) {
    atoms_ = modes_->atoms();
    mass_ = modes_->mass();
    return;
  }
  Region region(queue_);
  while (!solve(region)) {
    const std::size_t before = region.layers.size();
    region.layers = halved(region.layers);
    if (region.layers.size() > most_layers || region.layers.size() == before) {
      throw ConvergenceError(
          "the level has two basins, and passes between them too seldom for their stationary "
          "probabilities to be computed.");
    }
  }
  normalize();
}

bool StationaryLaw::solve(const Region& region) {
  const FirstOrderForm form(region);
  const std::vector<bool> recurrent = recurrent_states(form, queue_.names());
  std::vector<LayerDensity> densities;
  densities.reserve(region.layers.size());
  Cascade cascade;
  for (Index place = 1; place < region.places(); place += 2) {
    if (!form.region.holds_any(place, recurrent)) continue;
    cascade.push_back(&densities.emplace_back(form, place, recurrent).whole());
  }
  std::optional<Balance> found = balance(form, recurrent, cascade);
  if (!found) return false;
  atoms_ = std::move(found->atoms);
  for (std::size_t k = 0; k < densities.size(); ++k) {
    layers_.push_back({std::move(densities[k]), std::move(found->entering[k]), {}, {}});
  }
  return true;
}

void StationaryLaw::normalize() {
  std::vector<Vector> masses;
  double total = 0;
  for (const Atom& atom : atoms_) total += atom.mass;
  for (const OccupiedLayer& layer : layers_) {
    const Vector bottom = Vector::Constant(1, layer.density.bottom());
    masses.emplace_back(layer.density.read(Quantity::above, bottom, layer.entering).transpose());
    total += masses.back().sum();
  }
  if (!(total > 0) || std::isinf(total)) {
    throw ConvergenceError("the stationary law spans more than the range of a double.");
  }
  for (Atom& atom : atoms_) atom.mass /= total;
  mass_ = Vector::Zero(queue_.phases());
  Vector over = mass_;
  for (std::size_t k = 0, mirror = layers_.size() - 1; k < layers_.size(); ++k, --mirror) {
    layers_[k].entering.rising /= total;
    layers_[k].entering.falling /= total;
    layers_[k].under = mass_;
    layers_[mirror].over = over;
    mass_ += masses[k] / total;
    over += masses[mirror] / total;
  }
}

const StationaryLaw& StationaryLaw::doubled() const {
  return *doubled_.get(
      [&] { return std::unique_ptr<const StationaryLaw>(new StationaryLaw(queue_, false)); });
}

Matrix StationaryLaw::by_phase(Quantity quantity, const Vector& levels, Index /*column*/) const {
  return modes_ ? read_modes(quantity, levels, true, {}) : read_layers(quantity, levels);
}

Matrix StationaryLaw::read_modes(Quantity quantity, const Vector& levels, bool all,
                                 std::optional<Index> phase) const {
  [[maybe_unused]] const kernel::FlushSubnormals flush;
  const Vector whole = all ? mass_ : Vector::Constant(1, phase ? mass_[*phase] : mass_.sum());
  Matrix values = Matrix::Zero(levels.size(), whole.size());
  const double top = modes_->top();
  std::vector<Index> inside;
  for (Index k = 0; k < levels.size(); ++k) {
    if (quantity == Quantity::density ? levels[k] >= 0 && levels[k] <= top
                                      : levels[k] > 0 && levels[k] < top) {
      inside.push_back(k);
    } else if (quantity == (levels[k] <= 0 ? Quantity::above : Quantity::below)) {
      values.row(k) = whole;
    }
  }
  constexpr std::size_t batch = 240;
  for (std::size_t first = 0; first < inside.size(); first += batch) {
    checkpoint();
    const Index* rows = &inside[first];
    Vector own(std::min(batch, inside.size() - first));
    for (Index k = 0; k < own.size(); ++k) own[k] = levels[rows[k]];
    auto read =
        phase ? modes_->read_phase(quantity, own, *phase) : modes_->read(false, quantity, own, all);
    if (!read && phase && queue_.phases() > most_doubled_phases) {
      read = read_modes(quantity, own, true, {}).col(*phase);
      if (quantity != Quantity::density) read = read->cwiseMin(whole[0]).eval();
    }
    if (!read) {
      read = all ? doubled().by_phase(quantity, own, 0)
                 : Matrix(doubled().evaluate(quantity, own, {0}, phase).transpose());
    }
    for (Index k = 0; k < own.size(); ++k) values.row(rows[k]) = read->row(k);
  }
  return values;
}

Matrix StationaryLaw::read_layers(Quantity quantity, const Vector& levels) const {
  [[maybe_unused]] const kernel::FlushSubnormals flush;
  Matrix values = Matrix::Zero(levels.size(), mass_.size());
  std::vector<std::vector<Index>> members(layers_.size());
  for (Index k = 0; k < levels.size() && has_density(); ++k) {
    const auto after = std::partition_point(
        layers_.begin(), layers_.end(),
        [&](const OccupiedLayer& s) { return s.density.bottom() <= levels[k]; });
    if (after != layers_.begin() && levels[k] <= layers_.back().density.top()) {
      members[after - layers_.begin() - 1].push_back(k);
    } else if (quantity == (after == layers_.begin() ? Quantity::above : Quantity::below)) {
      values.row(k) = mass_;
    }
  }
  constexpr std::size_t batch = 240;
  for (std::size_t s = 0; s < layers_.size(); ++s) {
    const OccupiedLayer& layer = layers_[s];
    for (std::size_t first = 0; first < members[s].size(); first += batch) {
      const Index* rows = &members[s][first];
      Vector own(std::min(batch, members[s].size() - first));
      for (Index k = 0; k < own.size(); ++k) own[k] = levels[rows[k]];
      Matrix read = layer.density.read(quantity, own, layer.entering);
      if (quantity != Quantity::density) {
        read.rowwise() += (quantity == Quantity::below ? layer.under : layer.over).transpose();
      }
      for (Index k = 0; k < own.size(); ++k) values.row(rows[k]) = read.row(k);
    }
  }
  return values;
}

Matrix StationaryLaw::evaluate(Quantity quantity, const Vector& levels,
                               const std::vector<Index>& columns,
                               std::optional<Index> phase) const {
  if (modes_) {
    const Matrix wanted = read_modes(quantity, levels, false, phase);
    return wanted.transpose().replicate(static_cast<Index>(columns.size()), 1);
  }
  constexpr Index batch = 3840;
  Matrix values(static_cast<Index>(columns.size()), levels.size());
  for (Index first = 0; first < levels.size(); first += batch) {
    const Index count = std::min(batch, levels.size() - first);
    const Matrix all = by_phase(quantity, levels.segment(first, count), 0);
    const Matrix wanted = phase ? Matrix(all.col(*phase)) : Matrix(all.rowwise().sum());
    values.middleCols(first, count) = wanted.transpose().replicate(values.rows(), 1);
  }
  return values;
}

std::vector<double> StationaryLaw::pieces_from(double bottom, double share) const {
  std::vector<double> levels{bottom};
  const auto extend = [&levels](const std::vector<double>& graded) {
    for (const double level : graded) {
      if (level > levels.back()) levels.push_back(level);
    }
  };
  if (modes_) extend(modes_->graded_levels());
  for (const OccupiedLayer& layer : layers_) extend(layer.density.graded_levels());
  // Real exponentials are smooth on graded pieces in every phase, so their sum is test enough.
  const auto read = [this](Quantity quantity, const Vector& at) {
    return modes_ ? read_modes(quantity, at, false, {}) : read_layers(quantity, at);
  };
  return gauss_pieces(read, std::move(levels), share);
}

std::vector<double> StationaryLaw::breakpoints(Index /*column*/) const {
  return breakpoints_.get([&] { return pieces_from(range().bottom, remote_share); });
}

FarTail StationaryLaw::far_tail() const {
  const bool unbounded =
      std::isinf(queue_.capacity()) && range().top > queue_.layers().back().bottom;
  return {far_levels_.get([&] { return pieces_from(breakpoints(0).back(), 0); }),
          unbounded ? infinity : range().top};
}

void StationaryLaw::add_half(std::vector<HalfLayer>& halves, const LawReading& read, double edge,
                             double middle, double finest, bool top) const {
  std::vector<double> distances{0};
  for (double width = 4 * finest; width < 0.75 * middle; width *= 2) distances.push_back(width);
  distances.push_back(middle);
  // Seen from the top, the mass further on is that below.
  const auto onward = [&](Quantity quantity, const Vector& at) {
    if (top && quantity != Quantity::density) {
      quantity = quantity == Quantity::above ? Quantity::below : Quantity::above;
    }
    return read(quantity, at);
  };
  if (onward(Quantity::below, Vector::Constant(1, middle)).sum() <= remote_share * mass_.sum()) {
    return;
  }
  const CompositeRule rule(gauss_pieces(onward, distances, remote_share));
  halves.push_back(
      {edge, (top ? -1.0 : 1.0) * rule.nodes,
       rule.weights.cwiseProduct(read(Quantity::density, rule.nodes).rowwise().sum())});
}

std::vector<StationaryLaw::HalfLayer> StationaryLaw::half_layers() const {
  [[maybe_unused]] const kernel::FlushSubnormals flush;
  std::vector<HalfLayer> halves;
  if (modes_ && has_density()) {
    const double width = modes_->top();
    const bool bounded = std::isfinite(queue_.capacity());
    for (const bool top : {false, true}) {
      if (top && !bounded) break;
      const auto read = [&](Quantity quantity, const Vector& at) {
        if (auto values = modes_->read(top, quantity, at, false)) return std::move(*values);
        return read_modes(quantity, top ? Vector(width - at.array()) : at, false, {});
      };
      add_half(halves, read, top ? width : 0, bounded ? width / 2 : width, modes_->finest_width(),
               top);
    }
  }
  for (const OccupiedLayer& layer : layers_) {
    const LayerDensity& density = layer.density;
    for (const bool top : {false, true}) {
      const auto read = [&](Quantity quantity, const Vector& at) {
        return density.read_from(top, quantity, at, layer.entering);
      };
      add_half(halves, read, top ? density.top() : density.bottom(),
               (density.top() - density.bottom()) / 2, density.slice_width(), top);
    }
  }
  return halves;
}

Vector StationaryLaw::moments(int n, const Vector& centres,
                              const std::vector<Index>& /*columns*/) const {
  const auto& halves = halves_.get([&] { return half_layers(); });
  return centres.unaryExpr([&](double centre) {
    double sum = 0;
    for (const auto& [edge, offsets, masses] : halves) {
      for (Index k = 0; k < masses.size(); ++k) {
        if (masses[k] != 0) sum += masses[k] * std::pow((edge - centre) + offsets[k], n);
      }
    }
    return sum;
  });
}

void StationaryLaw::save(Writer& writer) const {
  writer.text(tag);
  detail::save(writer, queue_);
}

std::shared_ptr<const Continuum> StationaryLaw::load(Reader& reader) {
  return std::make_shared<StationaryLaw>(load_queue(reader));
}

double stationary_ceiling(const FluidQueue& queue) {
  const StationaryLaw law(queue);
  double level = law.has_density() ? tail_level(law, 0, law.range(), negligible_probability) : 0;
  for (const Atom& atom : law.atoms()) {
    if (atom.mass > negligible_probability) level = std::max(level, atom.level);
  }
  return level;
}

}  // namespace fluidq::detail
