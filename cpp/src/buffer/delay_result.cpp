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

/// A passage's quantiles come from its table, whose error is absolute. This follows the solved tail
/// on from a time at which the table still holds, by false position on its logarithm.
double far_quantile(const Passage& passage, double probability, double trusted) {
  const auto gap = [&](double time) {
    return std::log(passage.sf(Vector::Constant(1, time))[0] / probability);
  };
  double early = 0, late = passage.isf(Vector::Constant(1, trusted))[0];
  double over = gap(early);
  if (over <= 0) return 0;
  late = std::max(late, passage.mean());
  double under = gap(late);
  for (; under > 0; under = gap(late *= 1.5)) {
    early = late;
    over = under;
  }
  // Every third step halves, since the tail may end, or fall by an atom.
  for (int step = 1; late - early > 1e-10 * late && std::min(over, -under) > 1e-7; ++step) {
    const double share = step % 3 == 0 || std::isinf(under) ? 0.5 : over / (over - under);
    const double time = early + share * (late - early), found = gap(time);
    (found > 0 ? early : late) = time;
    (found > 0 ? over : under) = found;
  }
  return over <= 1e-7 ? early : late;
}

/// Replaces the quantiles of those of these tails that are too small for a passage's table.
Vector with_far_quantiles(const Delay& delay, const Vector& tails, Vector times) {
  const auto* passage = std::get_if<Passage>(&delay.data().law);
  const double trusted = std::min(1000 * delay.error_estimate(), 0.01);
  for (Index k = 0; k < tails.size() && passage != nullptr; ++k) {
    if (tails[k] > 0 && tails[k] < trusted) times[k] = far_quantile(*passage, tails[k], trusted);
  }
  return times;
}

const Vector& checked_times(const Vector& times) {
  if (times.hasNaN()) reject("t holds nan, but every time must be a number.");
  return times;
}

}  // namespace

Vector Delay::cdf(const Vector& times) const {
  return asked(*this, [&](const auto& law) { return law.cdf(checked_times(times)); }).cwiseMin(1.0);
}

Vector Delay::sf(const Vector& times) const {
  return asked(*this, [&](const auto& law) { return law.sf(checked_times(times)); }).cwiseMin(1.0);
}

Vector Delay::pdf(const Vector& times) const {
  return asked(*this, [&](const auto& law) { return law.pdf(checked_times(times)); });
}

Vector Delay::ppf(const Vector& probabilities) const {
  return with_far_quantiles(*this, 1 - probabilities.array(), asked(*this, [&](const auto& law) { return law.ppf(probabilities); }));
}

Vector Delay::isf(const Vector& probabilities) const {
  return with_far_quantiles(*this, probabilities, asked(*this, [&](const auto& law) { return law.isf(probabilities); }));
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
