// The optimizers' arithmetic. Lists of vectors arrive as tables in device memory.
#include "grid.cuh"

// dst = sum of coefs[t] * terms[t], in order. dst may be one of the terms.
KERNEL combine(float* dst, const float* const* __restrict__ terms, const float* __restrict__ coefs, Index n, int count) {
  FOR_EACH_THREAD(i, n) {
    float sum = 0;
#pragma unroll 4
    for (int t = 0; t < count; t++) sum += coefs[t] * terms[t][i];
    dst[i] = sum;
  }
}

constexpr int TILE_X = 2, TILE_Y = 8;  // dotsTileX and dotsTileY in space.go

// Each block takes its share of the products of TILE_X xs (chosen by blockIdx.z) with TILE_Y ys (by blockIdx.y).
// partials is (x_count, y_count, gridDim.x).
KERNEL dots(double* __restrict__ partials, const float* const* __restrict__ xs, const float* const* __restrict__ ys,
            Index n, int x_count, int y_count) {
  const int first_x = blockIdx.z * TILE_X, first_y = blockIdx.y * TILE_Y;
  const int tile_x = x_count - first_x, tile_y = y_count - first_y;  // at the edge, less than a whole tile

  double sums[TILE_X][TILE_Y] = {};
  FOR_EACH_THREAD(i, n) {
    double x[TILE_X];
#pragma unroll
    for (int a = 0; a < TILE_X; a++) x[a] = a < tile_x ? xs[first_x + a][i] : 0.0f;
#pragma unroll
    for (int b = 0; b < TILE_Y; b++) {
      if (b >= tile_y) continue;
      const double y = ys[first_y + b][i];
#pragma unroll
      for (int a = 0; a < TILE_X; a++) sums[a][b] += x[a] * y;
    }
  }

  __shared__ double by_warp[TILE_X][TILE_Y][WARPS];
#pragma unroll
  for (int a = 0; a < TILE_X; a++) {
#pragma unroll
    for (int b = 0; b < TILE_Y; b++) {
      if (a >= tile_x || b >= tile_y) continue;
      const double sum = warp_sum(sums[a][b]);
      if (lane() == 0) by_warp[a][b][threadIdx.x / WARP] = sum;
    }
  }
  __syncthreads();

  const int a = threadIdx.x / TILE_Y, b = threadIdx.x % TILE_Y;
  if (a < TILE_X && a < tile_x && b < tile_y) {
    double sum = 0;
    for (int warp = 0; warp < WARPS; warp++) sum += by_warp[a][b][warp];
    partials[((Index)(first_x + a) * y_count + first_y + b) * gridDim.x + blockIdx.x] = sum;
  }
}

// One step of vec.AdamStep, where rest1 = 1 - beta1 and rest2 = 1 - beta2. next may be w.
KERNEL adam(float* next, const float* w, const float* __restrict__ g, float* __restrict__ m, float* __restrict__ v,
            Index n, float beta1, float rest1, float beta2, float rest2, float epsilon, float keep, float rate,
            float root_scale) {
  FOR_EACH_THREAD(i, n) {
    const float mean = beta1 * m[i] + rest1 * g[i];
    const float square = beta2 * v[i] + rest2 * g[i] * g[i];
    m[i] = mean;
    v[i] = square;
    next[i] = keep * w[i] - rate * mean / (root_scale * sqrtf(square) + epsilon);
  }
}
