#include "exact/dam_modes.hpp"

#include <cmath>

#include "numerics/dense.hpp"
#include "support/require.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// A mode's error is about 1e-16 over the relative gap between its root and the next.
bool well_apart(const Vector& roots) {
  const Index gaps = std::max<Index>(roots.size() - 1, 0);
  return (roots.tail(gaps).array() > (1 + 1e-6) * roots.head(gaps).array()).all();
}

/// Π (s + zero) / Π (s + pole). They interlace, and there may be one more zero, the first.
double wiener_hopf_factor(double s, const Vector& zeros, const Vector& poles) {
  const double paired = ((s + zeros.tail(poles.size()).array()) / (s + poles.array())).prod();
  return zeros.size() > poles.size() ? (s + zeros[0]) * paired : paired;
}

/// The modes of one end, whose amplitudes are for now the scales of their shapes. Also gives how
/// strongly each is coupled to that end, but for the other end's factor.
EndModes modes_at(bool top, const BirthDeath& chain, const Vector& scales, Index first_rising,
                  const Vector& decays, Vector& couplings) {
  const Index count = decays.size(), cut = first_rising - 1;
  EndModes modes{decays,       Matrix(chain.size(), count), Vector(count), Vector(), Vector(count),
                 Vector(count)};
  couplings.resize(count);
  for (Index k = 0; k < count; ++k) {
    if (k % 64 == 0) checkpoint();
    auto shape = modes.shapes.col(k);
    const double flux = symmetric_mode(chain, top ? -decays[k] : decays[k], cut, shape);
    const double ending = shape[first_rising] * std::sqrt(chain.deaths[first_rising]);
    couplings[k] = top ? shape[cut] * std::sqrt(chain.births[cut]) : ending;
    shape.array() *= scales.array();
    const double scale = std::max(shape.lpNorm<1>(), 1e-300);
    shape *= 1 / scale;
    modes.amplitudes[k] = scale;
    modes.fluxes[k] = flux / scale;
    modes.endings[k] = ending / scale;
  }
  return modes;
}

/// (I + G Gᵀ)⁻¹ b, by conjugate gradients. The norm of G is about 1 or less, so few steps do.
std::optional<Vector> after_reflections(const Matrix& g, const Vector& b) {
  const double scale = b.lpNorm<Eigen::Infinity>();
  if (scale == 0) return b;
  Vector x = Vector::Zero(b.size()), residual = b / scale, direction = residual;
  for (int step = 0; step < 200; ++step) {
    checkpoint();
    const double before = residual.squaredNorm();
    if (before < 1e-36) return scale * x;
    const Vector image = direction + times_column(g, row_times(direction, g));
    const double length = before / direction.dot(image);
    x += length * direction;
    residual -= length * image;
    direction = residual + residual.squaredNorm() / before * direction;
  }
  return std::nullopt;
}

/// e^{−decay × distance}. Eigen's own exponential never underflows to 0.
Vector survivals(const Vector& decays, double distance) {
  return decays.unaryExpr([distance](double decay) { return std::exp(-decay * distance); });
}

}  // namespace

double decayed_width(double decay, double width) {
  return decay * width > 40 ? 1 / decay : -std::expm1(-decay * width) / decay;
}

std::optional<DamModes> dam_modes(const BirthDeath& chain, const Vector& root_probabilities,
                                  Index first_rising, double capacity) {
  const Index n = chain.size(), cut = first_rising - 1;
  const bool bounded = std::isfinite(capacity);
  const double least = 1e-120 * chain.births[cut] / chain.rates.lpNorm<Eigen::Infinity>();
  if (!(least > 1e-200)) return std::nullopt;
  const Index columns = bounded ? n : n - first_rising;
  require_memory(10.0 * static_cast<double>(n) * static_cast<double>(columns), "a queue with ", n,
                 " phases");

  // The roots θ and η of the modes at the bottom and the top, and the rates β in a fall's amount.
  const auto theta = decay_rates(chain, least);
  const auto with_zero = decay_rates(chain.negated(), least);
  const auto beta = decay_rates(chain.head(first_rising).negated(), least);
  if (!theta || !with_zero || !beta) return std::nullopt;
  const Vector eta = with_zero->tail(with_zero->size() - 1);
  const double faint = 1e20 * least;
  if (!well_apart(*theta) || (bounded && !well_apart(eta))) return std::nullopt;
  if ((eta.array() < faint).any()) return std::nullopt;
  // Without drift the first root is 0, and the least must do as well.
  if ((*theta)[0] < faint && ((*beta)[0] < faint || capacity * least > 1e-20)) return std::nullopt;

  const double root_turns = root_probabilities[cut] * std::sqrt(chain.births[cut]);
  const Vector scales = root_probabilities / root_turns;
  DamModes dam;
  Vector p, s;
  dam.bottom = modes_at(false, chain, scales, first_rising, *theta, p);
  dam.top = modes_at(true, chain, scales, first_rising, bounded ? eta : Vector(), s);
  for (Index k = 0; k < p.size(); ++k) p[k] /= wiener_hopf_factor((*theta)[k], *beta, eta);

  // For a unit rate of rises from the bottom, the amplitudes u there and v at the top obey
  //   u = p − C e^{−ηK} v  and  v = Cᵀ e^{−θK} u,  with  Cₖₗ = pₖ sₗ / (θₖ + ηₗ).
  Vector reflected = Vector::Zero(p.size()), arriving = Vector::Zero(s.size());
  double turns = 0;
  if (bounded) {
    const auto alpha = decay_rates(chain.mirrored().head(n - first_rising).negated(), least);
    if (!alpha) return std::nullopt;
    for (Index l = 0; l < s.size(); ++l) s[l] /= wiener_hopf_factor(eta[l], *alpha, *theta);
    const Vector up = p.cwiseProduct(survivals(*theta, capacity / 2));
    const Vector down = s.cwiseProduct(survivals(eta, capacity / 2));
    Matrix g(p.size(), s.size());
    for (Index l = 0; l < s.size(); ++l)
      g.col(l) = down[l] * up.array() / (theta->array() + eta[l]);
    const auto halfway = after_reflections(g, up);
    if (!halfway) return std::nullopt;
    const Vector at_top = up.cwiseProduct(*halfway);
    turns = at_top.sum();
    for (Index l = 0; l < s.size(); ++l) {
      const Vector cauchy = (theta->array() + eta[l]).inverse();
      arriving[l] = cauchy.dot(at_top);
      reflected += down[l] * down[l] * arriving[l] * cauchy;
    }
  }
  const Vector unreflected = dam.bottom.amplitudes.cwiseProduct(p);
  dam.bottom.amplitudes = unreflected.array() * (1 - reflected.array());
  dam.bottom.sizes = unreflected.array().abs() * (1 + reflected.array().abs());
  dam.top.amplitudes = dam.top.amplitudes.cwiseProduct(s).cwiseProduct(arriving);
  dam.top.sizes = dam.top.amplitudes.cwiseAbs();

  // Rises end, at the top or under it, as often as the phases cross the cut.
  for (const EndModes* end : {&dam.bottom, &dam.top}) {
    for (Index k = 0; k < end->decays.size(); ++k) {
      turns += end->amplitudes[k] * end->endings[k] * decayed_width(end->decays[k], capacity);
    }
  }
  for (EndModes* end : {&dam.bottom, &dam.top}) {
    end->amplitudes *= root_turns * root_turns / turns;
    end->sizes *= root_turns * root_turns / turns;
    if (!end->amplitudes.allFinite()) return std::nullopt;
  }
  return dam;
}

}  // namespace fluidq::detail
