// For comparing cuDNN with our own kernels. The matrix is one row.
#include "noise.cuh"
#include "tensor.cuh"

// Multiples of 1/128 from -1 to 1, which every precision holds exactly.
KERNEL seeded(Tensor t, MATRIX, Key seed) {
  FOR_EACH_QUAD(r) {
    const Key key = noise_key(seed, r.at);
    Quad q;
    FOR_QUAD(j) q.at[j] = ((int)(key >> 8 * j & 0xff) - 128) * (1.0f / 128);
    store(t, r.at, r.n, q);
  }
}

// Each warp writes the largest difference that it saw, and the largest element of want.
KERNEL distance(float* by_warp, Tensor got, Tensor want, MATRIX) {
  float difference = 0, largest = 0;
  FOR_EACH_QUAD(r) {
    const Quad a = load(got, r.at, r.n), b = load(want, r.at, r.n);
    FOR_QUAD(j) {
      difference = larger(difference, fabsf(a.at[j] - b.at[j]));
      largest = larger(largest, fabsf(b.at[j]));
    }
  }
  difference = warp_max(difference);
  largest = warp_max(largest);
  if (lane() != 0) return;
  float* pair = by_warp + 2 * (blockIdx.x * WARPS + threadIdx.x / WARP);
  pair[0] = difference;
  pair[1] = largest;
}
