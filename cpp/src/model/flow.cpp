#include "model/flow.hpp"

#include <sys/random.h>
#include <unistd.h>

#include <array>
#include <cmath>
#include <set>
#include <stdexcept>

#include "fluidq/limits.hpp"
#include "model/long_run_phases.hpp"
#include "model/validation.hpp"
#include "support/require.hpp"

namespace fluidq {

using namespace detail;

namespace {

/// From the system, since a generator of our own would repeat itself after a fork.
std::string fresh_label() {
  std::array<unsigned char, 12> bytes{};
  if (getentropy(bytes.data(), bytes.size()) != 0) {
    throw std::runtime_error("the system has no random bytes with which to label a flow's chain.");
  }
  std::string label;
  for (const unsigned char byte : bytes) {
    for (const int digit : {byte / 16, byte % 16}) label += "0123456789abcdef"[digit];
  }
  return label;
}

std::vector<std::string> joint_names(const ChainList& chains) {
  if (chains.empty()) return {};
  std::vector<std::string> names = chains.front()->names;
  for (auto chain = chains.begin() + 1; chain != chains.end(); ++chain) {
    std::vector<std::string> longer;
    for (const std::string& first : names) {
      for (const std::string& last : (*chain)->names) longer.push_back(message(first, ", ", last));
    }
    names = std::move(longer);
  }
  // Names that hold commas of their own can coincide.
  const bool distinct = std::set(names.begin(), names.end()).size() == names.size();
  return distinct ? names : std::vector<std::string>{};
}

}  // namespace

std::shared_ptr<const LabelledChain> detail::checked_chain(LabelledChain chain) {
  require_names(chain.names,
                require_square(chain.generator.rows(), chain.generator.cols(), "generator"));
  chain.generator = checked_generator(chain.generator, "generator", chain.names);
  if (chain.label.empty()) chain.label = fresh_label();
  return std::make_shared<const LabelledChain>(std::move(chain));
}

bool detail::is_same_chain(const LabelledChain& a, const LabelledChain& b) {
  if (&a == &b) return true;
  if (a.label != b.label || a.generator.rows() != b.generator.rows()) return false;
  return SparseMatrix(a.generator - b.generator).coeffs().isZero(0);
}

Flow detail::checked_flow(Flow::Data parts) {
  Index phases = 1;
  for (auto chain = parts.chains.begin(); chain != parts.chains.end(); ++chain) {
    phases *= (*chain)->generator.rows();
    if (phases > limits::phases) reject("the chains have over ", limits::phases, " joint phases.");
    for (auto other = parts.chains.begin(); other != chain; ++other) {
      if (is_same_chain(**chain, **other)) reject("chain ", (*chain)->label, " is listed twice.");
    }
  }
  const Index segments = parts.rates.cols();
  if (segments != std::max<Index>(parts.durations.size(), 1)) {
    reject("rates has ", segments, " rows, but durations has ", parts.durations.size(),
           " entries. Give a row of rates for each duration.");
  }
  for (Index k = 0; k < parts.durations.size(); ++k) {
    if (parts.durations[k] > 0 && parts.durations[k] < 1e290) continue;
    reject("durations[", k, "] is ", parts.durations[k], ", but each must be positive and finite.");
  }
  if (parts.rates.rows() != phases || !parts.rates.allFinite()) {
    const std::vector<std::string> names = joint_names(parts.chains);
    for (Index k = 0; k < segments; ++k) {
      require_rates(parts.rates.col(k), phases, segments > 1 ? message("rates[", k, "]") : "rates",
                    names);
    }
  }
  // Adding 0 turns −0 into 0, so that equal flows have equal bytes.
  parts.rates.array() += 0.0;
  return Flow(std::make_shared<const Flow::Data>(std::move(parts)));
}

Flow::Flow(double rate) {
  if (!std::isfinite(rate)) reject("a constant flow is ", rate, ", but it must be finite.");
  *this = checked_flow({{}, Matrix::Constant(1, 1, rate)});
}

Flow::Flow(const Matrix& generator, const Vector& rates, const std::vector<std::string>& names)
    : Flow(SparseMatrix(generator.sparseView()), rates, names) {}

Flow::Flow(const SparseMatrix& generator, const Vector& rates,
           const std::vector<std::string>& names)
    : Flow(checked_flow({{checked_chain({"", generator, names})}, rates})) {}

Flow Flow::on_off(double peak, double on, double off) {
  if (!(peak >= 0 && peak < infinity)) {
    reject("peak is ", peak, ", but it must be finite and not negative.");
  }
  for (const auto& [argument, length] : {std::pair("on", on), std::pair("off", off)}) {
    if (length > 0 && length < infinity && 1 / length < infinity) continue;
    reject(argument, " is ", length,
           ", but it is the mean length of a period, and must be positive and finite.");
  }
  Matrix generator(2, 2);
  generator << -1 / off, 1 / off, 1 / on, -1 / on;
  return {generator, Eigen::Vector2d(0, peak), {"off", "on"}};
}

Flow Flow::with_rates(const Vector& rates) const { return checked_flow({data_->chains, rates}); }

Flow Flow::with_rates(const Matrix& rates, const Vector& durations) const {
  if (durations.size() == 0) reject("durations is empty, but a cycle needs at least one segment.");
  return checked_flow({data_->chains, rates.transpose(), durations});
}

Index Flow::phases() const { return data_->rates.rows(); }
const Vector& Flow::durations() const { return data_->durations; }
std::vector<std::string> Flow::names() const { return joint_names(data_->chains); }

Vector Flow::rates(Index segment) const {
  if (segment < 0 || segment >= data_->rates.cols()) {
    reject("segment is ", segment, ", but the flow's run from 0 to ", data_->rates.cols() - 1, ".");
  }
  return data_->rates.col(segment);
}

// The Kronecker sum of the chains' generators.
SparseMatrix Flow::generator() const {
  if (data_->chains.size() == 1) return data_->chains.front()->generator;
  double count = 0;
  for (const auto& chain : data_->chains) {
    const SparseMatrix& own = chain->generator;
    const Index repeats = phases() / own.rows();
    count += static_cast<double>(own.nonZeros() * repeats);
  }
  require_memory(64 * count, "the generator of a sum of flows with ", phases(), " phases");
  std::vector<Eigen::Triplet<double>> entries;
  entries.reserve(static_cast<std::size_t>(count));
  Index stride = phases();
  for (const auto& chain : data_->chains) {
    const Index size = chain->generator.rows();
    stride /= size;
    for (Index phase = 0; phase < phases(); ++phase) {
      const Index own = phase / stride % size;
      for (SparseMatrix::InnerIterator entry(chain->generator, own); entry; ++entry) {
        entries.emplace_back(phase, phase + (entry.col() - own) * stride, entry.value());
      }
    }
  }
  SparseMatrix joint(phases(), phases());
  joint.setFromTriplets(entries.begin(), entries.end());
  return joint;
}

Vector detail::long_run_phases(const Flow& flow) {
  Vector joint = Vector::Ones(1);
  for (const auto& chain : flow.data().chains) {
    const Vector own = long_run_phases(chain->generator, chain->names,
                                       "the flow's phases have no single long-run law",
                                       "Make a flow of each class.");
    joint = (own * joint.transpose()).reshaped().eval();
  }
  return joint;
}

Vector detail::segment_shares(const Flow& flow) {
  const Vector& durations = flow.durations();
  return durations.size() == 0 ? Vector::Ones(1) : Vector(durations / durations.sum());
}

double Flow::mean() const {
  return long_run_phases(*this).dot(data_->rates.lazyProduct(segment_shares(*this)));
}

double Flow::var() const {
  const Matrix squares = (data_->rates.array() - mean()).square();
  return long_run_phases(*this).dot(squares.lazyProduct(segment_shares(*this)));
}

}  // namespace fluidq
