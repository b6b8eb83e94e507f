#pragma once

#include "kernel/isa/pack.hpp"

namespace fluidq::kernel::FLUIDQ_BUILD {

inline constexpr int block_packs = 3;
inline constexpr int block_columns = accumulators / block_packs;

/// Copies some rows of a, column by column, padded with zeros to whole packs.
template <int Packs>
void gather_rows(ConstBlock a, Size rows, Size depth, double* packed) {
  constexpr Size height = Size{Packs} * lanes;
  for (Size k = 0; k < depth; ++k, packed += height) {
    const double* column = a.data + k * a.stride;
    if (rows == height) {
      FLUIDQ_UNROLL
      for (Size i = 0; i < Packs; ++i) store(packed + i * lanes, load(column + i * lanes));
    } else {
      for (Size i = 0; i < height; ++i) packed[i] = i < rows ? column[i] : 0;
    }
  }
}

/// One block of c, held in registers. Its a is gathered.
template <int Packs>
void multiply_block(const Product& block) {
  const double* b[block_columns];
  FLUIDQ_UNROLL
  for (int j = 0; j < block_columns; ++j) {
    b[j] = block.b.data + least(j, block.columns - 1) * block.b.stride;
  }
  Pack sums[block_columns][Packs] = {};
  const double* packed = block.a.data;
  for (Size k = 0; k < block.depth; ++k, packed += Size{Packs} * lanes) {
    Pack a[Packs];
    FLUIDQ_UNROLL
    for (Size i = 0; i < Packs; ++i) a[i] = load(packed + i * lanes);
    FLUIDQ_UNROLL
    for (int j = 0; j < block_columns; ++j) {
      FLUIDQ_UNROLL
      for (int i = 0; i < Packs; ++i) sums[j][i] += a[i] * b[j][k];
    }
  }
  const Size rows = block.rows;
  const double scale = block.scale;
  FLUIDQ_UNROLL
  for (int j = 0; j < block_columns; ++j) {
    if (j >= block.columns) break;
    FLUIDQ_UNROLL
    for (Size i = 0; i < Packs; ++i) {
      double* c = block.c + j * block.c_stride + i * lanes;
      if (i + 1 < Packs || rows == Size{Packs} * lanes) {
        store(c, load(c) + scale * sums[j][i]);
      } else {
        double rest[lanes];
        store(rest, sums[j][i]);
        for (Size lane = 0; lane < rows - i * lanes; ++lane) c[lane] += scale * rest[lane];
      }
    }
  }
}

/// Calls body(first row, rows, Count<packs>) on the register-sized blocks of rows [begin, end).
template <class Body>
FLUIDQ_INLINE void for_row_blocks(Size begin, Size end, const Body& body) {
  constexpr Size height = Size{block_packs} * lanes;
  for (Size row = begin; row < end; row += height) {
    const Size rows = least(height, end - row);
    with_count<1, block_packs>(static_cast<int>((rows + lanes - 1) / lanes),
                               [&](auto packs) { body(row, rows, packs); });
  }
}

inline void multiply(const Product& p, double* scratch) {
  for (Size k = 0; k < p.depth; k += product_depth) {
    const Size depth = least(product_depth, p.depth - k);
    for (Size top = 0; top < p.rows; top += product_rows) {
      const Size bottom = least(top + product_rows, p.rows);
      for_row_blocks(top, bottom, [&](Size row, Size rows, auto packs) {
        gather_rows<decltype(packs)::value>({p.a.data + k * p.a.stride + row, p.a.stride}, rows,
                                            depth, scratch + (row - top) * depth);
      });
      for (Size column = 0; column < p.columns; column += block_columns) {
        for_row_blocks(top, bottom, [&](Size row, Size rows, auto packs) {
          multiply_block<decltype(packs)::value>({rows,
                                                  least(block_columns, p.columns - column),
                                                  depth,
                                                  p.scale,
                                                  {scratch + (row - top) * depth, 0},
                                                  {p.b.data + column * p.b.stride + k, p.b.stride},
                                                  p.c + column * p.c_stride + row,
                                                  p.c_stride});
        });
      }
    }
  }
}

inline constexpr int streams = 4;

inline void combine(Size rows, Size columns, double scale, ConstBlock a, const double* x,
                    double* y) {
  for (Size first = 0; first < columns; first += streams) {
    with_count<1, streams>(static_cast<int>(least(streams, columns - first)), [&](auto count) {
      constexpr int n = decltype(count)::value;
      const double* block = a.data + first * a.stride;
      double weights[n];
      for (int j = 0; j < n; ++j) weights[j] = scale * x[first + j];
      Size i = 0;
      for (; i + lanes <= rows; i += lanes) {
        Pack sum = load(y + i);
        FLUIDQ_UNROLL
        for (int j = 0; j < n; ++j) sum += weights[j] * load(block + j * a.stride + i);
        store(y + i, sum);
      }
      for (; i < rows; ++i) {
        for (int j = 0; j < n; ++j) y[i] += weights[j] * block[j * a.stride + i];
      }
    });
  }
}

inline void project(Size rows, Size columns, ConstBlock a, const double* x, double* y) {
  for (Size first = 0; first < columns; first += streams) {
    with_count<1, streams>(static_cast<int>(least(streams, columns - first)), [&](auto count) {
      constexpr int n = decltype(count)::value;
      const double* block = a.data + first * a.stride;
      Pack sums[n] = {};
      const Size whole = rows - rows % lanes;
      for (Size i = 0; i < whole; i += lanes) {
        FLUIDQ_UNROLL
        for (int j = 0; j < n; ++j) sums[j] += load(x + i) * load(block + j * a.stride + i);
      }
      FLUIDQ_UNROLL
      for (int j = 0; j < n; ++j) {
        double sum = total(sums[j]);
        for (Size i = whole; i < rows; ++i) sum += x[i] * block[j * a.stride + i];
        y[first + j] = sum;
      }
    });
  }
}

inline Norms norms(Size size, const double* x) {
  Pack sums = {};
  Pack largest = {};
  Size i = 0;
  for (; i + lanes <= size; i += lanes) {
    const Pack value = load(x + i);
    const Pack magnitude = value < 0 ? -value : value;
    sums += magnitude;
    largest = magnitude > largest ? magnitude : largest;
  }
  Norms result{total(sums), 0};
  for (int lane = 0; lane < lanes; ++lane) {
    if (largest[lane] > result.max) result.max = largest[lane];
  }
  for (; i < size; ++i) {
    const double magnitude = __builtin_fabs(x[i]);
    result.sum += magnitude;
    if (magnitude > result.max) result.max = magnitude;
  }
  return result;
}

}  // namespace fluidq::kernel::FLUIDQ_BUILD
