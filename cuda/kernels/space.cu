// The optimizers' arithmetic. Lists of vectors arrive as tables in device memory.
#include "tensor.cuh"

// i is the start of a quad of a vector of n elements.
#define FOR_EACH_START(i, n) FOR_EACH_THREAD(quad, (n + QUAD - 1) / QUAD) if (const Index i = quad * QUAD; true)

// terms[count] = sum of coefs[t] * terms[t], in order. It may also be one of the terms.
KERNEL combine(float* const* __restrict__ terms, const float* __restrict__ coefs, Index n, int count) {
  FOR_EACH_START(i, n) {
    Quad sum = filled(0);
    for (int t = 0; t < count; t++) {
      const Quad q = load(terms[t] + i, n - i);
      const float coef = coefs[t];
      FOR_QUAD(j) sum.at[j] += coef * q.at[j];
    }
    store(terms[count] + i, n - i, sum);
  }
}

constexpr int TILE_X = 2, TILE_Y = 8;  // dotsTileX and dotsTileY in space.go

// Each block takes its part of the products of TILE_X xs (chosen by blockIdx.z) with TILE_Y ys (by blockIdx.y).
// partials is (x_count, y_count, gridDim.x).
KERNEL dots(double* __restrict__ partials, const float* const* __restrict__ xs, const float* const* __restrict__ ys,
            Index n, int x_count, int y_count) {
  const int first_x = blockIdx.z * TILE_X, first_y = blockIdx.y * TILE_Y;
  const int tile_x = x_count - first_x, tile_y = y_count - first_y;  // at the edge, less than a whole tile

  double sums[TILE_X][TILE_Y] = {};
  FOR_EACH_START(i, n) {
    Quad x[TILE_X];
    UNROLLED for (int a = 0; a < TILE_X; a++) x[a] = a < tile_x ? load(xs[first_x + a] + i, n - i) : filled(0);
    UNROLLED for (int b = 0; b < TILE_Y; b++) {
      if (b >= tile_y) continue;
      const Quad y = load(ys[first_y + b] + i, n - i);
      UNROLLED for (int a = 0; a < TILE_X; a++) FOR_QUAD(j) sums[a][b] += (double)x[a].at[j] * y.at[j];
    }
  }

  __shared__ double by_warp[TILE_X][TILE_Y][WARPS];
  UNROLLED for (int a = 0; a < TILE_X; a++) {
    UNROLLED for (int b = 0; b < TILE_Y; b++) {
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

struct AdamStep {
  float beta1, rest1, beta2, rest2, epsilon, keep, rate, root_scale;
};

// One step of vec.AdamStep, where rest1 = 1 - beta1 and rest2 = 1 - beta2. next may be w.
KERNEL adam(float* next, const float* w, const float* g, float* m, float* v, const AdamStep* step, Index n) {
  const auto [beta1, rest1, beta2, rest2, epsilon, keep, rate, root_scale] = *step;
  FOR_EACH_START(i, n) {
    const Quad gs = load(g + i, n - i);
    Quad ms = load(m + i, n - i), vs = load(v + i, n - i), ws = load(w + i, n - i);
    FOR_QUAD(j) {
      ms.at[j] = beta1 * ms.at[j] + rest1 * gs.at[j];
      vs.at[j] = beta2 * vs.at[j] + rest2 * gs.at[j] * gs.at[j];
      ws.at[j] = keep * ws.at[j] - rate * ms.at[j] / (root_scale * sqrtf(vs.at[j]) + epsilon);
    }
    store(m + i, n - i, ms);
    store(v + i, n - i, vs);
    store(next + i, n - i, ws);
  }
}
