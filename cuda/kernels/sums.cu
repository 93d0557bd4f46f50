// Sums take two launches, so that their order is fixed: blocks write partial sums, and a warp adds up each row.
#include "grid.cuh"

// Sums the columns of a, and of a * b unless b is null. Both are (rows, columns).
// blockIdx.x chooses up to WARP columns, and blockIdx.y a share of the rows. partials is (2, columns, gridDim.y).
KERNEL column_sums(double* __restrict__ partials, const float* __restrict__ a, const float* __restrict__ b, Index rows,
                   int columns) {
  // A narrow matrix puts several rows in a warp, which keeps its loads contiguous.
  const int width = columns < WARP ? columns : WARP, depth = BLOCK / width;
  const int level = threadIdx.x / width, column = blockIdx.x * width + threadIdx.x % width;

  double sum = 0, product = 0;
  if (level < depth && column < columns) {
    for (Index row = (Index)blockIdx.y * depth + level; row < rows; row += (Index)gridDim.y * depth) {
      const double value = a[row * columns + column];
      sum += value;
      if (b) product += value * b[row * columns + column];
    }
  }

  __shared__ double sums[BLOCK], products[BLOCK];
  sums[threadIdx.x] = sum;
  products[threadIdx.x] = product;
  __syncthreads();

  if (level == 0 && column < columns) {
    for (int other = 1; other < depth; other++) {
      sum += sums[other * width + threadIdx.x];
      product += products[other * width + threadIdx.x];
    }
    partials[(Index)column * gridDim.y + blockIdx.y] = sum;
    partials[((Index)columns + column) * gridDim.y + blockIdx.y] = product;
  }
}

// Adds up each row of partials, which is (count, shares).
KERNEL totals(double* __restrict__ out, const double* __restrict__ partials, Index count, int shares) {
  FOR_EACH_WARP(i, count) {
    const double total = warp_total(partials, i, shares);
    if (lane() == 0) out[i] = total;
  }
}

// Finishes the column sums of a convolution's output gradient.
KERNEL bias_gradient(float* __restrict__ d_bias, const double* __restrict__ partials, Index channels, int shares,
                     int accumulate) {
  FOR_EACH_WARP(c, channels) {
    const double total = warp_total(partials, c, shares);
    if (lane() == 0) store(&d_bias[c], total, accumulate);
  }
}
