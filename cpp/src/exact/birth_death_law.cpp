#include "exact/birth_death_law.hpp"

#include <algorithm>
#include <cmath>

#include "model/queue.hpp"

namespace fluidq::detail {
namespace {

/// With fewer, doubling is as quick.
constexpr Index fewest_chain_phases = 12;
/// The most by which a sum of probabilities or fluxes may miss its known value, relative to it.
constexpr double most_imbalance = 1e-10;

std::optional<BirthDeath> birth_death_of(const FluidQueue& queue) {
  const auto regulated = [](const Boundary& end) {
    return end.kind() == Boundary::Kind::regulated;
  };
  if (queue.layers().size() > 1 || has_noise(queue.layers()) || has_jumps(queue.jumps()) ||
      !regulated(queue.lower()) || !regulated(queue.upper()) || queue.generator_at_lower() ||
      queue.generator_at_upper()) {
    return std::nullopt;
  }
  const Layer& layer = queue.layers().front();
  const Index n = queue.phases();
  BirthDeath chain{Vector::Zero(n), Vector::Zero(n), layer.rates};
  for (Index phase = 0; phase < n; ++phase) {
    for (SparseMatrix::InnerIterator entry(layer.generator, phase); entry; ++entry) {
      const Index move = entry.col() - entry.row();
      if (move == 0 || entry.value() == 0) continue;
      if (std::abs(move) > 1) return std::nullopt;
      (move > 0 ? chain.births : chain.deaths)[entry.row()] = entry.value();
    }
  }
  const bool connected =
      chain.births.head(n - 1).minCoeff() > 0 && chain.deaths.tail(n - 1).minCoeff() > 0;
  return connected ? std::optional(chain) : std::nullopt;
}

Index first_rising_phase(const Vector& rates) {
  return std::find_if(rates.begin(), rates.end(), [](double r) { return r > 0; }) - rates.begin();
}

/// Whether some rates are negative, and all of those come before some positive ones.
bool falls_then_rises(const Vector& rates) {
  const Index rest = rates.size() - first_rising_phase(rates);
  return rest > 0 && rates.minCoeff() < 0 && rates.tail(rest).minCoeff() >= 0;
}

/// The atoms at the top, from the density there. Both have their terms' sizes in a second column.
/// What arrives in the phases after a cut must leave them across it.
Matrix atoms_at_top(const BirthDeath& chain, const Matrix& density) {
  const Index n = chain.size();
  Matrix fluxes = chain.rates.asDiagonal() * density;
  fluxes.col(1) = fluxes.col(1).cwiseAbs();
  Matrix after = fluxes, atoms = Matrix::Zero(n, 2);
  for (Index i = n - 2; i >= 0; --i) after.row(i) += after.row(i + 1);
  Index first = n;
  while (chain.rates[first - 1] >= 0) --first;
  // All the fluxes sum to 0, so those before the cut serve too, and may cancel less.
  Eigen::RowVector2d before = fluxes.topRows(first).colwise().sum();
  for (Index i = first; i < n; ++i) {
    Eigen::RowVector2d arriving(-before[0], before[1]);
    if (after(i, 1) < before[1]) arriving = after.row(i);
    atoms.row(i) = (chain.births[i - 1] * atoms.row(i - 1) + arriving) / chain.deaths[i];
    before += fluxes.row(i);
  }
  return atoms;
}

/// Whether an end's mass, and the rate at which it holds fluid back, have kept their digits.
bool atoms_keep_digits(const Matrix& atoms, const Vector& rates) {
  const Vector speeds = rates.cwiseAbs();
  return keeps_digits(atoms.col(0).sum(), atoms.col(1).sum()) &&
         keeps_digits(speeds.dot(atoms.col(0)), speeds.dot(atoms.col(1)));
}

/// The atoms, but for those that are no more than the rounding errors of their terms.
Vector without_noise(const Matrix& atoms) {
  return (atoms.col(0).array() > 2e-15 * atoms.col(1).array()).select(atoms.col(0), 0);
}

}  // namespace

std::unique_ptr<const BirthDeathLaw> BirthDeathLaw::of(const FluidQueue& queue) {
  if (queue.phases() < fewest_chain_phases) return nullptr;
  std::optional<BirthDeath> chain = birth_death_of(queue);
  if (!chain) return nullptr;
  auto law = std::make_unique<BirthDeathLaw>();
  law->capacity_ = queue.capacity();
  if (!law->solve(std::move(*chain))) return nullptr;
  return law;
}

bool BirthDeathLaw::solve(BirthDeath chain) {
  phases_flipped_ = !falls_then_rises(chain.rates);
  if (phases_flipped_) chain = chain.mirrored().negated();
  std::optional<Vector> roots = root_probabilities(chain);
  if (!roots || !falls_then_rises(chain.rates)) return false;
  const double drift = roots->cwiseAbs2().dot(chain.rates);
  const double speed = roots->cwiseAbs2().dot(chain.rates.cwiseAbs());
  if (std::isinf(capacity_) && !(drift < -1e-12 * speed)) return false;
  levels_flipped_ = drift > 0;
  if (levels_flipped_) {
    chain = chain.mirrored();
    roots->reverseInPlace();
    phases_flipped_ = !phases_flipped_;
  }

  const Index n = chain.size(), first_rising = first_rising_phase(chain.rates);
  const Vector probabilities = roots->cwiseAbs2();
  Vector empty = probabilities, full = Vector::Zero(n);
  mass_ = full;
  const auto rates = chain.rates.array();
  // What falls has risen first, which bounds the time that the level spends off the bottom.
  const double slowest = (rates < 0).select(-rates, infinity).minCoeff();
  const bool stays_empty = (rates >= 0).select(probabilities.array(), 0).sum() < 1e-295 &&
                           probabilities.dot(chain.rates.cwiseMax(0)) < 1e-275 * slowest;
  if (stays_empty) {
    empty.tail(n - first_rising).setZero();
  } else {
    std::optional<DamModes> dam = dam_modes(chain, *roots, first_rising, capacity_);
    if (!dam) return false;
    density_.emplace(chain, first_rising, std::move(*dam), capacity_);
    if (!balance_ends(chain, probabilities, empty, full)) return false;
  }

  if (levels_flipped_) empty.swap(full);
  for (Vector* masses : {&empty, &full, &mass_}) {
    if (phases_flipped_) masses->reverseInPlace();
  }
  for (const auto& [level, masses] : {std::pair(0.0, &empty), std::pair(capacity_, &full)}) {
    for (Index i = 0; i < n; ++i) {
      if ((*masses)[i] > 0) atoms_.push_back({level, i, (*masses)[i]});
    }
  }
  return true;
}

bool BirthDeathLaw::balance_ends(const BirthDeath& chain, const Vector& probabilities,
                                 Vector& empty, Vector& full) {
  if (!density_) return false;
  const auto between =
      density_->read(Quantity::above, Vector::Zero(1), Vector::Constant(1, capacity_), true);
  if (!between) return false;
  mass_ = between->transpose();
  const Matrix at_bottom = density_->at_end(false).colwise().reverse();
  const Matrix lower = atoms_at_top(chain.mirrored(), at_bottom).colwise().reverse();
  Matrix upper = Matrix::Zero(chain.size(), 2);
  if (std::isfinite(capacity_)) upper = atoms_at_top(chain, density_->at_end(true));
  if (!atoms_keep_digits(lower, chain.rates) || !atoms_keep_digits(upper, chain.rates))
    return false;
  empty = without_noise(lower);
  full = without_noise(upper);

  // Nothing so far has made each phase's masses add up to its probability. The rising phases may
  // be rare, so they are also checked alone.
  const Vector missed = (empty + mass_ + full - probabilities).cwiseAbs();
  const Index rising = chain.size() - first_rising_phase(chain.rates);
  if (!(missed.sum() <= most_imbalance) ||
      !(missed.tail(rising).sum() <= most_imbalance * probabilities.tail(rising).sum() + 1e-290)) {
    return false;
  }
  // So far a rare phase's masses are right only beside those of all phases. The one that is likely
  // to be its largest takes up what is missing, where that does not show in the sum over phases.
  for (Vector* masses : {&empty, &mass_, &full}) {
    *masses = masses->cwiseMax(0.0).cwiseMin(probabilities);
  }
  const auto absorbs = [](double& part, double missing, double total) {
    if (std::abs(missing) > 1e-13 * total) return false;
    part = std::max(0.0, part + missing);
    return true;
  };
  const double all_empty = empty.sum(), all_between = mass_.sum(), all_full = full.sum();
  for (Index i = 0; i < chain.size(); ++i) {
    const double missing = probabilities[i] - (empty[i] + mass_[i] + full[i]);
    if (std::abs(missing) <= 1e-12 * probabilities[i]) continue;
    if (i < chain.size() - rising) {
      absorbs(empty[i], missing, all_empty);
    } else if (!absorbs(mass_[i], missing, all_between)) {
      absorbs(full[i], missing, all_full);
    }
  }
  return true;
}

BirthDeathLaw::Question BirthDeathLaw::oriented(bool from_top, Quantity quantity,
                                                const Vector& distances) const {
  if (levels_flipped_ && quantity != Quantity::density) {
    quantity = quantity == Quantity::above ? Quantity::below : Quantity::above;
  }
  Question question{quantity, distances, capacity_ - distances.array()};
  if (from_top != levels_flipped_) question.heights.swap(question.depths);
  return question;
}

std::optional<Matrix> BirthDeathLaw::read(bool from_top, Quantity quantity, const Vector& distances,
                                          bool by_phase) const {
  if (!density_) return Matrix::Zero(distances.size(), by_phase ? mass_.size() : 1);
  const auto [own, heights, depths] = oriented(from_top, quantity, distances);
  std::optional<Matrix> values = density_->read(own, heights, depths, by_phase);
  if (!values) return values;
  if (phases_flipped_) values->rowwise().reverseInPlace();
  return values->cwiseMax(0.0);
}

std::optional<Matrix> BirthDeathLaw::read_phase(Quantity quantity, const Vector& levels,
                                                Index phase) const {
  if (!density_) return Matrix::Zero(levels.size(), 1);
  const auto [own, heights, depths] = oriented(false, quantity, levels);
  const std::optional<Matrix> values = density_->read_phase(
      own, heights, depths, phases_flipped_ ? mass_.size() - 1 - phase : phase);
  return values ? std::optional<Matrix>(values->cwiseMax(0.0)) : values;
}

double BirthDeathLaw::top() const {
  return std::isinf(capacity_) && density_ ? 710 / density_->modes().bottom.decays[0] : capacity_;
}

double BirthDeathLaw::finest_width() const {
  if (!density_) return capacity_;
  const auto& [bottom, top] = density_->modes();
  return 1 / std::max(bottom.decays.maxCoeff(), top.decays.size() > 0 ? top.decays.maxCoeff() : 0);
}

std::vector<double> BirthDeathLaw::graded_levels() const {
  std::vector<double> levels{0, top() / 2, top()};
  for (double width = 4 * finest_width(); width < 0.4 * top(); width *= 2) {
    levels.push_back(width);
    if (std::isfinite(capacity_)) levels.push_back(capacity_ - width);
  }
  std::sort(levels.begin(), levels.end());
  return levels;
}

}  // namespace fluidq::detail
