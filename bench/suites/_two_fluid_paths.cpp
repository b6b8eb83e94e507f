// Exact paths of two fluids, for a regulated first queue of one layer. It shares nothing with the
// library. The second's rates are by layer and phase, and its outer layers' hold at the ends.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace {

struct Model {
  std::int64_t phases, layers;
  const double *generator, *first_rates, *edges, *second_rates;
};

struct Path {
  Path(const Model& of, std::uint64_t seed) : model(of), state(seed) {
    // Walker's alias tables: each step tops up the poorest slot from the richest.
    const auto n = model.phases;
    keep.assign(n * n, 1);
    alias.assign(n * n, 0);
    for (std::int64_t i = 0; i < n; ++i) {
      std::vector<double> share(n);
      std::vector<std::int64_t> open(n);
      for (std::int64_t j = 0; j < n; ++j) {
        share[j] = i == j ? 0 : n * model.generator[i * n + j] / -model.generator[i * n + i];
        open[j] = j;
      }
      for (; open.size() > 1; open.pop_back()) {
        std::sort(open.begin(), open.end(), [&](auto a, auto b) { return share[a] > share[b]; });
        keep[i * n + open.back()] = share[open.back()];
        alias[i * n + open.back()] = open.front();
        share[open.front()] -= 1 - share[open.back()];
      }
    }
  }

  /// SplitMix64, on (0, 1).
  double uniform() {
    std::uint64_t z = state += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return (static_cast<double>((z ^ (z >> 31)) >> 12) + 0.5) * 0x1p-52;
  }

  /// Moves to the next switch or edge, or for `most` time if that is less. With `stop`, the second
  /// fluid's emptying ends the move too. Returns the time taken.
  double move(double most, bool stop) {
    const auto n = model.phases;
    double c = model.first_rates[phase];
    std::int64_t layer = 0;
    for (std::int64_t k = 1; k < model.layers; ++k) {
      layer += c < 0 ? x > model.edges[k] : x >= model.edges[k];
    }
    const double r = model.second_rates[layer * n + phase];
    const double edge = model.edges[layer + (c > 0)];
    if (x == edge) c = 0;
    const double to_edge = c == 0 ? INFINITY : (edge - x) / c;
    const double to_empty = stop && r < 0 ? y / -r : INFINITY;
    const double to_switch = std::log(uniform()) / model.generator[phase * n + phase];
    const double time = std::min({to_edge, to_empty, to_switch, most});
    x = time == to_edge ? edge : x + c * time;
    y = time == to_empty ? 0 : std::max(y + r * time, 0.0);
    if (time == to_switch) {
      const double draw = uniform() * n;
      const auto slot = static_cast<std::int64_t>(draw);
      phase = draw - slot < keep[phase * n + slot] ? slot : alias[phase * n + slot];
    }
    return time;
  }

  const Model& model;
  std::uint64_t state;
  std::vector<double> keep;
  std::vector<std::int64_t> alias;
  double x = 0, y = 0;
  std::int64_t phase = 0;
};

}  // namespace

/// The level and the phase on each first return, which must be certain.
extern "C" void returns(const Model* model, std::uint64_t seed, double level, std::int64_t phase,
                        std::int64_t paths, double* levels, std::int64_t* phases) {
  Path path(*model, seed);
  for (std::int64_t k = 0; k < paths; ++k) {
    path.x = level;
    path.phase = phase;
    do path.move(INFINITY, true);
    while (path.y > 0);
    levels[k] = path.x;
    phases[k] = path.phase;
  }
}

/// One path from empty, seen at intervals of `gap`.
extern "C" void long_run(const Model* model, std::uint64_t seed, double gap, std::int64_t count,
                         double* first, double* second, std::int64_t* phases) {
  Path path(*model, seed);
  for (std::int64_t k = 0; k < count; ++k) {
    for (double left = gap; left > 0;) left -= path.move(left, false);
    first[k] = path.x;
    second[k] = path.y;
    phases[k] = path.phase;
  }
}
