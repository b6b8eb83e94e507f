#include "clock/cme.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

namespace fluidq::detail {
namespace {

constexpr double two_pi = 6.283185307179586;

// NOLINTNEXTLINE(modernize-avoid-c-arrays): the included table sets the size.
constexpr CmeShape shapes[] = {
#include "clock/cme_table.inc"
};

/// Re Σ term(k) e^{ik·angle}, by Horner's rule.
template <class Term>
Wide fourier_sum(int degree, Wide angle, const Term& term) {
  const Wide cosine = std::cos(angle);
  const Wide sine = std::sin(angle);
  Wide real = 0;
  Wide imaginary = 0;
  for (int k = degree; k >= 0; --k) {
    const WideComplex next = term(k);
    const Wide turned = real * cosine - imaginary * sine;
    imaginary = real * sine + imaginary * cosine + next.imag();
    real = turned + next.real();
  }
  return real;
}

}  // namespace

int highest_cme_order() { return 2 * static_cast<int>(std::size(shapes)) + 1; }

Cme::Cme(int order) : degree(order / 2), survival_terms{1}, alpha(Vector::Ones(order)) {
  if (degree == 0) return;
  const CmeShape& shape = shapes[degree - 1];
  survival_terms = most_concentrated(degree, shape);
  const Wide mean = cme_moment(survival_terms, shape.omega, 1);
  scv = static_cast<double>(cme_moment(survival_terms, shape.omega, 2) / (mean * mean) - 1);
  decay = static_cast<double>(mean);
  frequency = decay * shape.omega;

  // Rounding w changes the ratio w / λ, and terms of size e^λ cancel only at the ratio in use.
  Wide total = 0;
  for (int k = 0; k <= degree; ++k) {
    survival_terms[k] *= reciprocal(-mode(k)) * Wide(k == 0 ? 1 : 2);
    total += survival_terms[k].real();
  }
  for (WideComplex& term : survival_terms) term /= total;

  alpha[0] = static_cast<double>(initial(0).real());
  for (Index k = 1; k <= degree; ++k) {
    const WideComplex pair = initial(static_cast<int>(k));
    alpha[2 * k - 1] = static_cast<double>(pair.real());
    alpha[2 * k] = static_cast<double>(pair.imag());
  }
  // The last entry is small, so it can take up the others' rounding.
  Wide others = 0;
  for (Index k = 0; k + 1 < order; ++k) others += alpha[k];
  alpha[order - 1] = static_cast<double>(1 - others);
}

double Cme::period() const { return two_pi / frequency; }

Wide Cme::undamped_survival(double x) const {
  return fourier_sum(degree, static_cast<Wide>(frequency) * x,
                     [this](int k) { return survival_terms[k]; });
}

double Cme::cdf(double x) const {
  const Wide survival = std::exp(-static_cast<Wide>(decay) * x) * undamped_survival(x);
  return std::clamp(static_cast<double>(1 - survival), 0.0, 1.0);
}

double Cme::pdf(double x) const {
  const Wide square = fourier_sum(degree, static_cast<Wide>(frequency) * x,
                                  [this](int k) { return -mode(k) * survival_terms[k]; });
  return std::exp(-decay * x) * std::max(static_cast<double>(square), 0.0);
}

void Cme::orbit(double x, double* row) const {
  const double angle = frequency * (x < 2 ? x : std::fmod(x, period()));
  const double step_cosine = std::cos(angle);
  const double step_sine = std::sin(angle);
  double cosine = 1;
  double sine = 0;
  double total = row[0] = alpha[0];
  for (Index k = 1; k <= degree; ++k) {
    const double turned = cosine * step_cosine - sine * step_sine;
    sine = cosine * step_sine + sine * step_cosine;
    cosine = turned;
    row[2 * k - 1] = alpha[2 * k - 1] * cosine - alpha[2 * k] * sine;
    row[2 * k] = alpha[2 * k - 1] * sine + alpha[2 * k] * cosine;
    total += row[2 * k - 1] + row[2 * k];
  }
  Eigen::Map<Vector>(row, order()) *= 1 / total;
}

Matrix Cme::generator() const {
  Matrix S = Matrix::Zero(order(), order());
  S.diagonal().setConstant(-decay);
  for (Index k = 1; k <= degree; ++k) {
    S(2 * k - 1, 2 * k) = static_cast<double>(k) * frequency;
    S(2 * k, 2 * k - 1) = -S(2 * k - 1, 2 * k);
  }
  return S;
}

}  // namespace fluidq::detail
