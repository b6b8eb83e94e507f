// The functions are the states of a cascade of all-pass filters, one a mode. Section 0 has
// A = −λ and b = √(2λ); section k has A = [[−2λ, |μ_k|], [−|μ_k|, 0]] and b = (2√λ, 0). Then
// S = diag(A) − (b bᵀ below the blocks) and s = b, and S + Sᵀ = −s sᵀ says they are orthonormal.

#include "clock/orthonormal.hpp"

#include <cmath>

namespace fluidq::detail {
namespace {

/// The Laplace transforms of the functions at z. If z is the eigenvalue μ_pole, their residues.
std::vector<WideComplex> transforms(const Cme& cme, const WideComplex& z, int pole = -1) {
  const Wide decay = cme.decay;
  std::vector<WideComplex> values(cme.order());
  WideComplex passed = pole == 0 ? 1 : reciprocal(z + decay);
  if (pole <= 0) values[0] = std::sqrt(2 * decay) * passed;
  passed *= z - decay;
  const Wide gain = 2 * std::sqrt(decay);
  for (int k = 1; k <= cme.degree; ++k) {
    const WideComplex mode = cme.mode(k);
    passed *= reciprocal(k == pole ? z - std::conj(mode) : (z - mode) * (z - std::conj(mode)));
    if (k >= pole) {
      const std::size_t second = 2 * static_cast<std::size_t>(k);
      values[second - 1] = gain * z * passed;
      values[second] = -gain * std::sqrt(std::norm(mode)) * passed;
    }
    passed *= (z + mode) * (z + std::conj(mode));
  }
  return values;
}

}  // namespace

OrthonormalForm::OrthonormalForm(const Cme& cme) {
  const Index order = cme.order();
  exit = Vector::Zero(order);
  exit[0] = std::sqrt(2 * cme.decay);
  for (Index i = 1; i < order; i += 2) exit[i] = 2 * std::sqrt(cme.decay);
  flow = Matrix::Zero(order, order);
  for (Index j = 0; j < order; ++j) flow.col(j).tail(order - j) = -exit[j] * exit.tail(order - j);
  flow.diagonal() /= 2;
  for (Index i = 1; i < order; i += 2) {
    flow(i, i + 1) = static_cast<double>(std::abs(cme.mode(static_cast<int>(i + 1) / 2)));
    flow(i + 1, i) = -flow(i, i + 1);
  }

  from_modal_row.resize(order, order);
  from_modal_column.resize(order, order);
  std::vector<Wide> initial(order);
  for (int k = 0; k <= cme.degree; ++k) {
    const WideComplex rate = -cme.mode(k) * Cme::ones(k);
    const WideComplex inverse_rate = reciprocal(rate) * Wide(k == 0 ? 1 : 2);
    const std::vector<WideComplex> products = transforms(cme, -cme.mode(k));
    const std::vector<WideComplex> residues = transforms(cme, cme.mode(k), k);
    const WideComplex start = cme.initial(k);
    const Index first = std::max(2 * k - 1, 0);
    for (Index i = 0; i < order; ++i) {
      const WideComplex product = rate * products[i];
      const WideComplex residue = inverse_rate * residues[i];
      initial[i] += (start * product).real();
      from_modal_row(i, first) = static_cast<double>(product.real());
      from_modal_column(i, first) = static_cast<double>(residue.real());
      if (k == 0) continue;
      from_modal_row(i, first + 1) = -static_cast<double>(product.imag());
      from_modal_column(i, first + 1) = static_cast<double>(residue.imag());
    }
  }

  const std::vector<WideComplex> integrals = transforms(cme, 0);
  Wide total = 0;
  for (Index i = 0; i < order; ++i) total += initial[i] * integrals[i].real();
  mass.resize(order);
  entry.resize(order);
  for (Index i = 0; i < order; ++i) {
    mass[i] = static_cast<double>(integrals[i].real());
    entry[i] = static_cast<double>(initial[i] / total);
  }
}

}  // namespace fluidq::detail
