#pragma once

#include "kernel/isa/pack.hpp"
#include "kernel/sweep.hpp"

// The part of a sweep that moves probability between the channels of a tile.

namespace fluidq::kernel::FLUIDQ_BUILD {

inline constexpr int panel = accumulators / 2;

struct Slabs {
  const double* tile;
  double* scratch;
  int channels;
  Size size;

  FLUIDQ_INLINE double* output(int slab) const { return scratch + (slab - channels) * size; }
  FLUIDQ_INLINE const double* input(int slab) const {
    return slab < channels ? tile + slab * size : output(slab);
  }
};

template <int Targets, int Rows>
void mix_rows(const Mix& mix, const Slabs slabs, Size offset) {
  Pack sums[Targets][Rows] = {};
  const double* weights = mix.weights;
  for (int s = 0; s < mix.count; ++s, weights += Targets) {
    const double* input = slabs.input(mix.inputs[s]) + offset;
    FLUIDQ_UNROLL
    for (Size row = 0; row < Rows; ++row) {
      const Pack value = load(input + row * lanes);
      FLUIDQ_UNROLL
      for (int t = 0; t < Targets; ++t) sums[t][row] += weights[t] * value;
    }
  }
  double* output = slabs.output(mix.output) + offset;
  FLUIDQ_UNROLL
  for (int t = 0; t < Targets; ++t) {
    FLUIDQ_UNROLL
    for (Size row = 0; row < Rows; ++row)
      store(output + t * slabs.size + row * lanes, sums[t][row]);
  }
}

/// Rows are the outer loop, so that all the mixes read them while they are in the nearest cache.
inline void mix(const Mix* mixes, int count, const Slabs& slabs, int order) {
  constexpr int most_rows = accumulators == 24 ? 6 : 2;
  for (int row = 0; row < order && count > 0; row += most_rows) {
    for (const Mix* next = mixes; next != mixes + count; ++next) {
      with_count<1, mix_targets>(next->targets, [&](auto targets) {
        with_count<1, most_rows>(order - row, [&](auto rows) {
          mix_rows<decltype(targets)::value, decltype(rows)::value>(*next, slabs,
                                                                    Size{row} * lanes);
        });
      });
    }
  }
}

template <int Width, int Inputs>
void transform_panel(const double* matrix, int order, const double* first, const double* second,
                     double* output, Size slab) {
  Pack sums[Inputs][Width] = {};
  for (Size k = 0; k < order; ++k, matrix += Width) {
    const Pack values[2] = {load(first + k * lanes), load(second + k * lanes)};
    FLUIDQ_UNROLL
    for (int column = 0; column < Width; ++column) {
      FLUIDQ_UNROLL
      for (int j = 0; j < Inputs; ++j) sums[j][column] += matrix[column] * values[j];
    }
  }
  FLUIDQ_UNROLL
  for (int j = 0; j < Inputs; ++j) {
    FLUIDQ_UNROLL
    for (Size column = 0; column < Width; ++column) {
      store(output + j * slab + column * lanes, sums[j][column]);
    }
  }
}

inline void transform(const Transform& plan, const Slabs& slabs, int order) {
  if (plan.diagonal) {
    for (int j = 0; j < plan.count; ++j) {
      const double* input = slabs.input(plan.inputs[j]);
      double* output = slabs.output(plan.output + j);
      for (Size k = 0; k < order; ++k) {
        store(output + k * lanes, plan.matrix[k] * load(input + k * lanes));
      }
    }
    return;
  }
  for (int j = 0; j < plan.count; j += 2) {
    const bool pair = j + 1 < plan.count;
    const double* first = slabs.input(plan.inputs[j]);
    const double* second = pair ? slabs.input(plan.inputs[j + 1]) : first;
    for (int index = 0, column = 0; column < order; ++index) {
      const int width = plan.panel_width + (index < plan.wider_panels ? 1 : 0);
      const double* matrix = plan.matrix + Size{column} * order;
      double* output = slabs.output(plan.output + j) + Size{column} * lanes;
      with_count<1, panel>(width, [&](auto count) {
        constexpr int n = decltype(count)::value;
        if (pair) {
          transform_panel<n, 2>(matrix, order, first, second, output, slabs.size);
        } else {
          transform_panel<n, 1>(matrix, order, first, second, output, slabs.size);
        }
      });
      column += width;
    }
  }
}

}  // namespace fluidq::kernel::FLUIDQ_BUILD
