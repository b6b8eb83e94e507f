#pragma once

#include "kernel/isa/dense.hpp"
#include "kernel/isa/switching.hpp"

// The part of a sweep that moves probability along each channel, and writes the result.

namespace fluidq::kernel::FLUIDQ_BUILD {

/// One channel of one tile: y = diagonal · x + rate · x flow + inflow · entry + Σ weight · input.
struct Transport {
  Pack diagonal;
  Pack rate;
  Pack inflow;
  const double* x;
  /// x · flow, unless the flow is a cascade.
  const double* flowed;
  double* y;
  const double* inputs[fused_sources + 1];
  double weights[fused_sources + 1];
  Sum sum;
};

template <int Inputs, bool Summed>
FLUIDQ_INLINE void transport(const BandPlan& plan, const Transport& job) {
  // Copies, since the compiler must assume that a store could change the originals.
  const Size order = plan.order;
  const double* entry = plan.entry;
  const double* exit = plan.exit;
  const Transport t = job;

  const auto add_to_sum = [&](Size k, Pack x, Pack y) {
    if constexpr (Summed) {
      double* target = t.sum.target + k * lanes;
      store(target, load(target) + t.sum.of_x * x + t.sum.of_y * y);
    }
  };
  const auto finish = [&](Size k, Pack x, Pack value, Pack& outflow) {
    value += entry[k] * t.inflow;
    FLUIDQ_UNROLL
    for (int s = 0; s < Inputs; ++s) value += t.weights[s] * load(t.inputs[s] + k * lanes);
    store(t.y + k * lanes, value);
    outflow += exit[k] * value;
    add_to_sum(k, x, value);
  };
  Pack outflow = {};
  if (t.flowed == nullptr) {
    const Cascade cascade = plan.cascade;
    const Pack alone = load(t.x);
    const Pack drain = cascade.pair_drain * t.rate;
    const Pack own = t.diagonal - 0.5 * drain;
    const double share = cascade.first_share;
    const Size step = cascade.ascending ? 2 : -2;
    const Size end = cascade.ascending ? order : -1;
    Pack passed = cascade.ascending ? share * alone : Pack{};
    Pack other_half = {};
    const double* frequency = cascade.frequencies;
    for (Size k = cascade.ascending ? 1 : order - 2; k != end; k += step) {
      const Pack spin = *frequency++ * t.rate;
      const Pack first = load(t.x + k * lanes);
      const Pack second = load(t.x + (k + 1) * lanes);
      finish(k, first, own * first - spin * second - drain * passed, other_half);
      finish(k + 1, second, t.diagonal * second + spin * first, outflow);
      passed += first;
    }
    const Pack drained = cascade.ascending ? Pack{} : share * drain * passed;
    finish(0, alone, (t.diagonal + cascade.decay * t.rate) * alone - drained, outflow);
    outflow += other_half;
  } else {
    for (Size k = 0; k < order; ++k) {
      const Pack x = load(t.x + k * lanes);
      finish(k, x, t.diagonal * x + t.rate * load(t.flowed + k * lanes), outflow);
    }
  }
  store(t.y + order * lanes, outflow);
  add_to_sum(order, load(t.x + order * lanes), outflow);
}

FLUIDQ_INLINE Pack only_lane(int lane, double value) {
  Pack numbers;
  FLUIDQ_UNROLL
  for (int k = 0; k < lanes; ++k) numbers[k] = k;
  return numbers == static_cast<double>(lane) ? Pack{} + value : Pack{};
}

/// What enters each cell of a tile: its neighbour's outflow, or the junction's at the band's end.
FLUIDQ_INLINE Pack inflow_of(const Sweep& sweep, Size tile, int channel, const double* outflow,
                             Size tile_size) {
  const BandPlan& plan = *sweep.plan;
  const ChannelPlan& own = plan.channel[channel];
  const double* scales = plan.scales + tile * 3 * lanes;
  if (own.fed_from_below) {
    const Pack below = tile == 0 ? Pack{} : load(outflow - tile_size);
    const Pack inflow = own.speed * load(scales + lanes) * window<lanes - 1>(below, load(outflow));
    return tile == 0 ? inflow + only_lane(0, sweep.inflow[channel]) : inflow;
  }
  const bool last = tile + 1 == plan.tiles;
  const Pack above = last ? Pack{} : load(outflow + tile_size);
  const Pack inflow = own.speed * load(scales + Size{2} * lanes) * window<1>(load(outflow), above);
  return last ? inflow + only_lane(plan.last_lane, sweep.inflow[channel]) : inflow;
}

inline void sweep_tile(const Sweep& sweep, Size tile, double* scratch) {
  const BandPlan& plan = *sweep.plan;
  const Term& term = *sweep.term;
  const Size slab = Size{plan.order + 1} * lanes;
  const Size tile_size = slab * plan.channels;
  const Size start = sweep.offset + tile * tile_size;
  const Slabs slabs{term.x + start, scratch, plan.channels, slab};

  mix(plan.mixes, plan.mixes_before_turn, slabs, plan.order);
  transform(plan.turn, slabs, plan.order);
  mix(plan.mixes + plan.mixes_before_turn, plan.mixes_after_turn, slabs, plan.order);
  transform(plan.flow, slabs, plan.order);

  const Pack unit_rate = term.scale * load(plan.scales + tile * 3 * lanes);
  for (int channel = 0; channel < plan.channels; ++channel) {
    const ChannelPlan& own = plan.channel[channel];
    const Size at = start + channel * slab;
    Transport job;
    job.x = term.x + at;
    job.y = term.y + at;
    job.flowed = plan.flow.count == 0 ? nullptr : slabs.input(plan.flow.output + channel);
    job.rate = own.speed * unit_rate;
    job.diagonal = Pack{} + (term.scale * own.diagonal + term.shift);
    job.inflow = term.scale * inflow_of(sweep, tile, channel, job.x + slab - lanes, tile_size);
    const bool has_z = term.z != nullptr;
    with_count<0, fused_sources + 1>(own.count + (has_z ? 1 : 0), [&](auto count) {
      constexpr int n = decltype(count)::value;
      FLUIDQ_UNROLL
      for (int s = 0; s < n; ++s) {
        const bool is_z = s == fused_sources || (has_z && s == n - 1);
        job.inputs[s] = is_z ? term.z + at : slabs.input(own.inputs[s]);
        job.weights[s] = is_z ? term.z_weight : term.scale * own.weights[s];
      }
      if (term.sum_count == 0) return transport<n, false>(plan, job);
      job.sum = term.sums[0];
      job.sum.target += at;
      transport<n, true>(plan, job);
    });
    for (int s = 1; s < term.sum_count; ++s) {
      const Sum sum{term.sums[s].target + at, term.sums[s].of_x, term.sums[s].of_y};
      for (Size i = 0; i < slab; i += lanes) {
        store(sum.target + i,
              load(sum.target + i) + sum.of_x * load(job.x + i) + sum.of_y * load(job.y + i));
      }
    }
  }
  if (sweep.norms != nullptr) sweep.norms[tile] = norms(tile_size, term.y + start);
}

inline void sweep(const Sweep& sweep, Size first, Size last, double* scratch) {
  for (Size tile = first; tile < last; ++tile) sweep_tile(sweep, tile, scratch);
}

}  // namespace fluidq::kernel::FLUIDQ_BUILD
