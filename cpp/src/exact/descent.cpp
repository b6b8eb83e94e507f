#include "exact/descent.hpp"

#include <cmath>
#include <complex>
#include <map>

#include "numerics/constants.hpp"
#include "numerics/dense.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

/// The rule's step and its length each leave an error of e to the minus this.
constexpr double contour_exponent = 36;
constexpr Index most_fast_modes = 4;

int band_of(double depth, double shallowest) {
  return depth <= shallowest ? 0 : (std::ilogb(depth) - std::ilogb(shallowest)) / 2;
}

}  // namespace

Descent::Descent(const BirthDeath& chain, Index first_rising, const DamModes& dam, double capacity)
    : falling_(chain.head(first_rising)),
      decays_(dam.top.decays),
      shallowest_(std::ldexp(1.0, std::ilogb(1e-16 / decays_.maxCoeff()))),
      contours_(band_of(capacity, shallowest_) + 1) {
  const Vector arrived = dam.bottom.amplitudes.cwiseProduct(
      dam.bottom.decays.unaryExpr([&](double decay) { return std::exp(-decay * capacity); }));
  flux_ = std::max(1e-300, arrived.dot(dam.bottom.fluxes) + dam.top.amplitudes.dot(dam.top.fluxes));
  endings_ = (dam.top.amplitudes / flux_).cwiseProduct(dam.top.endings);
  // Together with the bottom's modes, all leaves in the last phase that falls.
  leaving_ = falling_.rates.cwiseProduct(
      times_column(dam.bottom.shapes.topRows(first_rising), arrived / flux_));
  Index last = first_rising - 1;
  while (falling_.rates[last] == 0) --last;
  leaving_[last] += 1;

  const auto at_top = [&](Index mode) -> Vector {
    return dam.top.amplitudes[mode] / flux_ * dam.top.shapes.col(mode).head(first_rising);
  };
  const Index modes = decays_.size();
  Index slow = modes;
  while (slow > std::max<Index>(1, modes - most_fast_modes) &&
         at_top(slow - 1).cwiseProduct(falling_.rates).lpNorm<1>() < 10) {
    --slow;
  }
  fast_.resize(first_rising, modes - slow);
  for (Index mode = slow; mode < modes; ++mode) fast_.col(mode - slow) = at_top(mode);
  fast_decays_ = decays_.tail(modes - slow);
  leaving_ += fast_.rowwise().sum().cwiseProduct(falling_.rates);
  endings_.tail(modes - slow).setZero();
}

Eigen::VectorXcd Descent::transform(std::complex<double> s) const {
  const Index n = falling_.size();
  Eigen::VectorXcd x = leaving_, reciprocals(n);
  const Eigen::ArrayXd shifted = decays_.array() + s.real();
  const Eigen::ArrayXd weights = endings_.array() / (shifted.square() + s.imag() * s.imag());
  x[n - 1] += std::complex<double>((weights * shifted).sum(), -s.imag() * weights.sum());
  std::complex<double> carried = 0;
  for (Index i = 0; i < n; ++i) {
    const std::complex<double> t = falling_.deaths[i] * carried - s * falling_.rates[i];
    const std::complex<double> pivot = falling_.births[i] + t;
    reciprocals[i] = std::conj(pivot) / std::norm(pivot);
    carried = t * reciprocals[i];
    x[i] *= reciprocals[i];
    if (i + 1 < n) x[i + 1] += falling_.births[i] * x[i];
  }
  for (Index i = n - 2; i >= 0; --i) x[i] += falling_.deaths[i + 1] * reciprocals[i] * x[i + 1];
  return x;
}

std::optional<Descent::Contour> Descent::contour(double depth, double bend) const {
  // s × depth = 1 + it − bend t²
  constexpr double step = 2 * pi / contour_exponent;
  const auto count = static_cast<Index>(std::sqrt((contour_exponent + 4) / bend) / step);
  const Index n = falling_.size();
  Contour rule{Eigen::VectorXcd(count), Matrix(2 * count, n), {}};
  // The difference from the rule of every other node, at both ends of the depths.
  Eigen::MatrixX2d differences = Eigen::MatrixX2d::Zero(n, 2);
  double first = 0;
  for (Index m = 0; m < count; ++m) {
    if (m % 64 == 0) checkpoint();
    const double t = step * static_cast<double>(m);
    const std::complex<double> z(1 - bend * t * t, t), slope(-2 * bend * t, 1);
    rule.nodes[m] = z / depth;
    const Eigen::VectorXcd term = transform(z / depth) * (slope * step / (m == 0 ? 2 * pi : pi));
    const double size = (term.real().lpNorm<1>() + term.imag().lpNorm<1>()) * std::exp(z.real());
    if (m == 0) first = size;
    if (!(size <= (m + 1 < count ? 100 : 1e-13) * first)) return std::nullopt;
    rule.terms.row(m) = term.imag() / depth;
    rule.terms.row(count + m) = term.real() / depth;
    differences.col(0) += (m % 2 == 0 ? 1 : -1) * (term * std::exp(z)).imag();
    differences.col(1) += (m % 2 == 0 ? 1 : -1) * (term * std::exp(4.0 * z)).imag();
  }
  // Halving the step squares the error.
  if (!(differences.cwiseAbs().sum() <= 1e-5 * first)) return std::nullopt;
  rule.sums = rule.terms.rowwise().sum();
  return rule;
}

std::optional<Descent::Contour> Descent::best_contour(double depth) const {
  for (int flattening = 1; flattening <= 7; ++flattening) {
    if (auto rule = contour(depth, std::ldexp(1.0, -2 * flattening))) return rule;
  }
  return std::nullopt;
}

std::optional<Matrix> Descent::read(bool density, const Vector& depths, bool by_phase) const {
  std::map<int, std::vector<Index>> bands;
  for (Index k = 0; k < depths.size(); ++k) bands[band_of(depths[k], shallowest_)].push_back(k);
  Matrix values(depths.size(), by_phase ? falling_.size() : 1);
  for (const auto& [band, members] : bands) {
    const double least = std::ldexp(shallowest_, 2 * band);
    const auto& rule = contours_[band].get([&] { return best_contour(least); });
    if (!rule) return std::nullopt;
    const Index count = rule->nodes.size();
    Matrix weights(members.size(), 2 * count);
    for (Index k = 0; k < weights.rows(); ++k) {
      const double depth = std::max(depths[members[k]], least);
      for (Index m = 0; m < count; ++m) {
        std::complex<double> weight = std::exp(rule->nodes[m] * depth);
        if (!density) weight *= depths[members[k]] / depth / rule->nodes[m];
        weights(k, m) = weight.real();
        weights(k, count + m) = weight.imag();
      }
    }
    const Matrix sums = multiply(weights, by_phase ? rule->terms : rule->sums);
    for (Index k = 0; k < sums.rows(); ++k) values.row(members[k]) = flux_ * sums.row(k);
  }
  for (Index mode = 0; mode < fast_decays_.size(); ++mode) {
    const double decay = fast_decays_[mode];
    const Vector weights = depths.unaryExpr([&](double depth) {
      return flux_ * (density ? std::exp(-decay * depth) : decayed_width(decay, depth));
    });
    const Vector shape =
        by_phase ? Vector(fast_.col(mode)) : Vector::Constant(1, fast_.col(mode).sum());
    for (Index j = 0; j < shape.size(); ++j) values.col(j) += shape[j] * weights;
  }
  return values;
}

}  // namespace fluidq::detail
