// A blocked matrix product on packed panels, in GCC's portable vectors.
#include "gemm.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace testdriver {
namespace {

#if defined(__AVX512F__)
constexpr int LANES = 16;
#elif defined(__AVX__)
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif
typedef float Vector __attribute__((vector_size(4 * LANES), may_alias));

constexpr int TILE_M = 2 * LANES, TILE_N = 6;
constexpr int BLOCK_M = 256, BLOCK_N = 80 * TILE_N, BLOCK_K = 256;

alignas(Vector) float packed_a[BLOCK_M * BLOCK_K], packed_b[BLOCK_N * BLOCK_K];

float to_tf32(float x) {
  return std::isfinite(x) ? __builtin_bit_cast(float, (__builtin_bit_cast(uint32_t, x) + 0x1000) & ~0x1fffu) : x;
}

// pack copies panels of TILE rows, each a column after another, and pads the last with zeros.
template <int TILE>
void pack(float* to, Matrix from, int rows, int depth, bool tf32) {
  for (int first = 0; first < rows; first += TILE, to += TILE * depth) {
    const int height = std::min(TILE, rows - first);
    if (height < TILE) std::fill_n(to, TILE * depth, 0.0f);
    if (from.row_stride == 1) {
      for (int l = 0; l < depth; l++) std::copy_n(&from(first, l), height, to + l * TILE);
    } else {
      for (int i = 0; i < height; i++)
        for (int l = 0; l < depth; l++) to[l * TILE + i] = from(first + i, l);
    }
    if (tf32) std::transform(to, to + TILE * depth, to, to_tf32);
  }
}

void add_tile(Matrix c, int rows, int columns, float alpha, const float* a, const float* b, int depth) {
  Vector sums[TILE_N][2] = {};
  for (int l = 0; l < depth; l++, a += TILE_M, b += TILE_N) {
    const Vector* column = reinterpret_cast<const Vector*>(a);
#pragma GCC unroll 6
    for (int j = 0; j < TILE_N; j++) {
      sums[j][0] += column[0] * b[j];
      sums[j][1] += column[1] * b[j];
    }
  }
  alignas(Vector) float tile[TILE_N][TILE_M];
#pragma GCC unroll 6
  for (int j = 0; j < TILE_N; j++) {
    reinterpret_cast<Vector*>(tile[j])[0] = alpha * sums[j][0];
    reinterpret_cast<Vector*>(tile[j])[1] = alpha * sums[j][1];
  }
  for (int j = 0; j < columns; j++)
    for (int i = 0; i < rows; i++) c(i, j) += tile[j][i];
}

void scale(const Product& p) {
  if (p.beta == 1) return;
  for (int j = 0; j < p.n; j++)
    for (int i = 0; i < p.m; i++) p.c(i, j) = p.beta == 0 ? 0 : p.beta * p.c(i, j);
}

}  // namespace

void multiply(const Product& p) {
  scale(p);
  if (p.alpha == 0) return;
  for (int left = 0; left < p.n; left += BLOCK_N) {
    const int columns = std::min(BLOCK_N, p.n - left);
    for (int front = 0; front < p.k; front += BLOCK_K) {
      const int depth = std::min(BLOCK_K, p.k - front);
      pack<TILE_N>(packed_b, p.b.from(front, left).transposed(), columns, depth, p.tf32);
      for (int top = 0; top < p.m; top += BLOCK_M) {
        const int rows = std::min(BLOCK_M, p.m - top);
        pack<TILE_M>(packed_a, p.a.from(top, front), rows, depth, p.tf32);
        for (int j = 0; j < columns; j += TILE_N)
          for (int i = 0; i < rows; i += TILE_M)
            add_tile(p.c.from(top + i, left + j), std::min(TILE_M, rows - i), std::min(TILE_N, columns - j), p.alpha,
                     packed_a + i * depth, packed_b + j * depth, depth);
      }
    }
  }
}

}  // namespace testdriver
