#include "simulation/residual_times.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "clock/clock.hpp"
#include "support/run.hpp"

namespace fluidq::detail {
namespace {

constexpr double tolerance = 1e-6;
constexpr int deepest_split = 16;

Vector cumulative_hazard(const MatrixExponential& clock, const std::vector<double>& ages) {
  constexpr Index batch = 4096;
  const Cme* cme = clock.data().cme();
  Vector values = Eigen::Map<const Vector>(ages.data(), static_cast<Index>(ages.size()));
  for (Index first = 0; first < values.size(); first += batch) {
    checkpoint();
    auto part = values.segment(first, std::min(batch, values.size() - first));
    if (cme == nullptr) {
      part = -clock.data().general().rows().log_sums_at(part);
      continue;
    }
    for (double& x : part) {
      x = cme->decay * x - std::log(static_cast<double>(cme->undamped_survival(x)));
    }
  }
  return values;
}

/// Fine enough that no wave of the density falls between two points.
std::vector<double> first_ages(const MatrixExponential& clock) {
  const Cme* cme = clock.data().cme();
  const std::vector<double> coarse =
      cme != nullptr ? std::vector<double>{0, cme->period()}
                     : clock.data().general().graded_mesh(2 * clock.data().general().horizon);
  const int parts = cme != nullptr ? 16 * clock.order() : 64;
  std::vector<double> ages{0};
  for (std::size_t k = 1; k < coarse.size(); ++k) {
    for (int part = 1; part <= parts; ++part) {
      ages.push_back(coarse[k - 1] + (coarse[k] - coarse[k - 1]) * part / parts);
    }
  }
  return ages;
}

/// The polyline through rising points from (0, 0), continued by shifted copies of itself.
double interpolate(const std::vector<double>& from, const std::vector<double>& to, double x) {
  const double laps = x < from.back() ? 0 : std::floor(x / from.back());
  x -= laps * from.back();
  const auto k = std::upper_bound(from.begin() + 1, from.end() - 1, x) - from.begin();
  const double width = from[k] - from[k - 1];
  const double share = width > 0 ? (x - from[k - 1]) / width : 0;
  return laps * to.back() + to[k - 1] + share * (to[k] - to[k - 1]);
}

}  // namespace

ResidualTimes::ResidualTimes(const MatrixExponential& clock) {
  using Knot = std::pair<double, double>;
  const std::vector<double> ages = first_ages(clock);
  const Vector hazards = cumulative_hazard(clock, ages);
  std::vector<Knot> knots{{0, 0}};
  std::vector<std::pair<Knot, Knot>> open;
  for (Index k = 1; k < hazards.size(); ++k) {
    knots.emplace_back(ages[k], hazards[k]);
    open.emplace_back(knots[k - 1], knots[k]);
  }
  for (int depth = 0; depth < deepest_split && !open.empty(); ++depth) {
    std::vector<double> middles;
    middles.reserve(open.size());
    for (const auto& [left, right] : open) middles.push_back((left.first + right.first) / 2);
    const Vector values = cumulative_hazard(clock, middles);
    std::vector<std::pair<Knot, Knot>> rough;
    for (Index k = 0; k < values.size(); ++k) {
      const auto& [left, right] = open[k];
      knots.emplace_back(middles[k], values[k]);
      // Keeping the middle cuts the chord's error to a quarter.
      const double error = std::abs(values[k] - (left.second + right.second) / 2) / 4;
      if (!(error > tolerance * (1 + values[k]))) continue;
      rough.emplace_back(left, knots.back());
      rough.emplace_back(knots.back(), right);
    }
    open = std::move(rough);
  }
  std::sort(knots.begin(), knots.end(),
            [](const Knot& a, const Knot& b) { return a.first < b.first; });
  for (const auto& [age, hazard] : knots) {
    if (!std::isfinite(hazard)) break;
    ages_.push_back(age);
    hazards_.push_back(hazards_.empty() ? 0 : std::max(hazards_.back(), hazard));
  }
}

double ResidualTimes::draw(double age, Random& random) const {
  const double spent = age > 0 ? interpolate(ages_, hazards_, age) : 0;
  return std::max(interpolate(hazards_, ages_, spent + random.exponential()) - age, 0.0);
}

}  // namespace fluidq::detail
