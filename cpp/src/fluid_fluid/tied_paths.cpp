#include "fluid_fluid/tied_paths.hpp"

#include <cmath>

#include "scheme/embedding.hpp"

namespace fluidq::detail::fluid_fluid {
namespace {

bool is_tied(const FluidFluidQueue& queue, Index phase, const Mode& mode) {
  if (mode.first_rate == 0) return mode.second_rate == 0;
  const double c = queue.data().driver.layers()[mode.layer].rates[phase];
  const double r = queue.data().driven[mode.layer][phase];
  const double ratio = mode.second_rate / mode.first_rate;
  return c != 0 && std::abs(r / c - ratio) <= 1e-12 * std::abs(ratio);
}

std::optional<double> next_zero_going(const FluidFluidQueue& queue, const Atom& start, bool up) {
  const std::vector<Layer>& layers = queue.data().driver.layers();
  double height = 0;
  for (std::size_t step = 0; step < layers.size(); ++step) {
    const std::size_t k = up ? step : layers.size() - 1 - step;
    const Layer& layer = layers[k];
    const double from = up ? std::max(start.level, layer.bottom) : std::min(start.level, layer.top);
    const double length = up ? layer.top - from : from - layer.bottom;
    if (length <= 0) continue;
    const double speed = up ? layer.rates[start.phase] : -layer.rates[start.phase];
    if (speed <= 0) break;
    const double slope = queue.data().driven[k][start.phase] / speed;
    if (height == 0 && slope <= 0) break;
    if (height < -slope * length) return from + (up ? height : -height) / -slope;
    height += slope * length;
  }
  return std::nullopt;
}

}  // namespace

std::optional<double> next_zero(const FluidFluidQueue& queue, const Atom& start) {
  const std::optional<double> above = next_zero_going(queue, start, true);
  return above ? above : next_zero_going(queue, start, false);
}

double sharpen_tied_returns(const FluidFluidQueue& queue, const Modes& modes, const Atom& start,
                            const RowSolver& solve, Vector& returned, std::vector<Atom>& atoms) {
  const Mode& first = modes[modes.mode_at(start)];
  if (first.first_rate == 0) return 0;
  const Atom moving{start.level, first.phase, start.mass};
  const bool up = first.first_rate > 0;
  const std::optional<double> ahead = next_zero_going(queue, moving, up);
  // Tied paths stay between the two zeros. Those that a scheme lets stray onto an edge at or beyond
  // one of them belong to its atom all the same.
  const auto is_behind = [&](const Mode& mode) {
    return mode.layer < 0 && (up ? mode.level <= start.level : mode.level >= start.level);
  };
  const auto is_beyond = [&](const Mode& mode) {
    return mode.layer < 0 && ahead && (up ? mode.level >= *ahead : mode.level <= *ahead);
  };
  const auto level_of = [&](const Mode& mode) {
    const bool onward = mode.layer < 0 ? is_beyond(mode) : (mode.first_rate > 0) == up;
    return onward ? ahead : start.level;
  };

  std::vector<bool> tied(modes.size());
  std::vector<bool> ends(modes.size());
  bool any = false;
  for (Index k = 0; k < modes.size(); ++k) {
    const Mode& mode = modes[k];
    tied[k] = is_tied(queue, first.phase, mode) || is_behind(mode) || is_beyond(mode);
    ends[k] = tied[k] && mode.second_rate < 0 && level_of(mode);
    any = any || (ends[k] && mode.layer >= 0);
  }
  if (!any) return 0;

  const Lattice& lattice = modes.lattice();
  const Pencil pencil(modes, tied);
  Vector vector = Vector::Zero(lattice.size);
  embed_atom(lattice, start, vector);
  const ReturnRow solution = solve(pencil, pencil.gather(Course::rising, vector));
  const Vector& image = solution.falling;

  const Vector mass = mass_column(lattice);
  Vector by_mode = Vector::Zero(modes.size());
  for (Index k = 0; k < image.size(); ++k) {
    const Index unknown = pencil.unknowns(Course::falling)[k];
    if (!ends[modes.owners()[unknown]]) continue;
    returned[unknown] -= image[k];
    by_mode[modes.owners()[unknown]] += image[k] * mass[unknown];
  }
  for (Index k = 0; k < modes.size(); ++k) {
    if (ends[k]) atoms.push_back({*level_of(modes[k]), modes[k].phase, by_mode[k]});
  }
  return solution.work;
}

}  // namespace fluidq::detail::fluid_fluid
