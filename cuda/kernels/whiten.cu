// The smallest step of a matrix inversion; cuBLAS does the rest.
#include "grid.cuh"

constexpr int MOST_WHITENED = 32;  // vec.MostWhitened

// w = the inverse of the lower Cholesky factor of a + shift * I, both n by n. It takes one block, in which
// thread t has row t of the factor, and then column t of the inverse.
KERNEL whiten(float* __restrict__ w, const float* __restrict__ a, int n, int w_stride, int a_stride, float shift) {
  __shared__ double factor[MOST_WHITENED][MOST_WHITENED + 1];  // an odd pitch keeps rows in different banks
  __shared__ double inverse[MOST_WHITENED][MOST_WHITENED];
  const int t = threadIdx.x;

  for (int j = 0; j < n; j++) {
    double sum = 0;
    if (t >= j && t < n) {
      sum = a[t * a_stride + j];
      for (int k = 0; k < j; k++) sum -= factor[t][k] * factor[j][k];
    }
    if (t == j) factor[j][j] = sqrt((sum < 0 ? 0 : sum) + shift);
    __syncthreads();
    if (t > j && t < n) factor[t][j] = sum / factor[j][j];
    __syncthreads();
  }

  if (t >= n) return;
  for (int i = 0; i < n; i++) {
    double sum = i == t;
    for (int k = t; k < i; k++) sum -= factor[i][k] * inverse[k][t];
    inverse[i][t] = sum / factor[i][i];
    w[i * w_stride + t] = inverse[i][t];
  }
}
