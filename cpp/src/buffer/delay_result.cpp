// What a delay answers, whichever route found it.

#include <cmath>
#include <map>

#include "buffer/delay.hpp"
#include "exact/batches.hpp"
#include "passage/result.hpp"
#include "support/require.hpp"

namespace fluidq {

using namespace detail;

namespace {

/// For a passage that is certain, and in which the level never rises.
class DescentTransform final : public TailTransform {
 public:
  explicit DescentTransform(const PassageProblem& problem)
      : problem_(problem.form, problem.occurring, problem.source(0)) {}

  Eigen::MatrixXcd at(const Eigen::VectorXcd& points, double& work) const override {
    Eigen::MatrixXcd values(points.size(), 1);
    const Index lanes = batch_lanes(problem_);
    const Slicing slicing = slicing_for(points.cwiseAbs().maxCoeff());
    const auto solve = [&](Index batch) {
      const Index first = batch * lanes, count = std::min(lanes, points.size() - first);
      const Transform solved(problem_, LaneMatrix::number(&points[first], count), slicing);
      for (Index k = 0; k < count; ++k) {
        values(first + k) = solved.exits().right(1).lane(0, 0, k) / points[first + k];
      }
    };
    const double each = problem_.work(slicing);
    for_batches((points.size() + lanes - 1) / lanes, each * static_cast<double>(lanes), solve,
                [](Index) {});
    work += each * static_cast<double>(points.size());
    return values;
  }

  std::optional<double> total(double s) const override {
    const Transform solved(problem_, LaneMatrix::number(s), slicing_for(std::abs(s)));
    const double value = *solved.exits().right(1).data / s;
    const bool converges = solved.converges(0, true) && value > 0 && value < 1e250;
    return converges ? std::optional(value) : std::nullopt;
  }

 private:
  static Slicing slicing_for(double largest) {
    Slicing slicing;
    slicing.largest_killing = largest;
    slicing.stochastic = false;
    return slicing;
  }

  TransformProblem problem_;
};

/// Asks either kind of law, for one value at each argument.
template <class Question>
Vector asked(const Delay& delay, const Question& question) {
  return std::visit([&](const auto& law) -> Vector { return question(law).reshaped(); },
                    delay.data().law);
}

/// Moves the times from the longest wait on to infinity, where every answer is exact.
Vector checked_times(const Delay& delay, const Vector& times) {
  if (times.hasNaN()) reject("t holds nan, but every time must be a number.");
  return (times.array() < delay.data().longest).select(times, infinity);
}

}  // namespace

Vector Delay::cdf(const Vector& times) const {
  return asked(*this, [&](const auto& law) { return law.cdf(checked_times(*this, times)); })
      .cwiseMin(1.0);
}

Vector Delay::sf(const Vector& times) const {
  return asked(*this, [&](const auto& law) { return law.sf(checked_times(*this, times)); })
      .cwiseMin(1.0);
}

Vector Delay::pdf(const Vector& times) const {
  return asked(*this, [&](const auto& law) { return law.pdf(checked_times(*this, times)); });
}

Vector Delay::ppf(const Vector& probabilities) const {
  return asked(*this, [&](const auto& law) { return law.ppf(probabilities); });
}

Vector Delay::isf(const Vector& probabilities) const {
  return asked(*this, [&](const auto& law) { return law.isf(probabilities); });
}

double Delay::median() const { return ppf(Vector::Constant(1, 0.5))[0]; }
double Delay::mean() const { return moment(1); }
double Delay::std() const { return std::sqrt(var()); }

double Delay::var() const {
  const auto* passage = std::get_if<Passage>(&data_->law);
  return std::max(passage != nullptr ? passage->var() : std::get<Distribution>(data_->law).var()[0],
                  0.0);
}

double Delay::moment(int n) const {
  if (n < 0) reject("n is ", n, ", but the order of a moment must not be negative.");
  if (n == 0) return 1;
  if (data_->inverted) return data_->inverted->raw_moment(n);
  const auto* passage = std::get_if<Passage>(&data_->law);
  if (passage == nullptr) return std::get<Distribution>(data_->law).moment(n)[0];
  const double first = passage->mean();
  if (n == 1 || first == 0) return first;
  const double second = passage->var() + first * first;
  if (n == 2) return second;
  return moment_from(DescentTransform(passage->data().problem()), n, second / first);
}

std::vector<Delay::Atom> Delay::atoms() const {
  std::map<double, double> masses;
  if (const auto* passage = std::get_if<Passage>(&data_->law)) {
    for (const auto* arrivals : {&passage->data().immediate, &passage->data().law.atoms}) {
      for (const Arrival& arrival : *arrivals) masses[arrival.time] += arrival.mass;
    }
  } else {
    for (const auto& atom : std::get<Distribution>(data_->law).atoms()) {
      masses[atom.level] += atom.mass;
    }
  }
  std::vector<Atom> found;
  for (const auto& [time, mass] : masses) {
    if (mass > 0) found.push_back({time, mass});
  }
  return found;
}

const Buffer& Delay::buffer() const { return data_->buffer; }
const std::optional<Priority>& Delay::priority() const { return data_->priority; }

double Delay::error_estimate() const {
  return std::visit([](const auto& law) { return law.error_estimate().value_or(0); }, data_->law);
}

double Delay::relative_error_estimate() const {
  return std::visit([](const auto& law) { return law.relative_error_estimate().value_or(0); },
                    data_->law);
}

}  // namespace fluidq
