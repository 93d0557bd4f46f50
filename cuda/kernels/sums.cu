// Sums take two launches, so that their order is fixed: blocks write partial sums, and a warp adds up each row.
#include "tensor.cuh"

// Sums the columns of a, and of a * b unless b is null. Both are (rows, columns). blockIdx.x chooses 2^log_width quads
// of columns, and blockIdx.y a part of the rows. partials is (2, columns, gridDim.y).
KERNEL column_sums(double* partials, Tensor a, Tensor b, Index rows, int columns, int log_width) {
  // A narrow matrix puts several rows in a warp, which keeps its loads contiguous.
  const int width = 1 << log_width, depth = BLOCK >> log_width;
  const int level = threadIdx.x >> log_width, place = threadIdx.x & (width - 1), column = QUAD * (blockIdx.x * width + place);

  double sums[2 * QUAD] = {};
  if (column < columns) {
    ROLLED for (Index row = (Index)blockIdx.y * depth + level; row < rows; row += (Index)gridDim.y * depth) {
      const Quad as = load(a, row * columns + column, columns - column);
      FOR_QUAD(j) sums[j] += as.at[j];
      if (!b) continue;
      const Quad bs = a == b ? as : load(b, row * columns + column, columns - column);
      FOR_QUAD(j) sums[QUAD + j] += (double)as.at[j] * bs.at[j];
    }
  }

  __shared__ double by_thread[2 * QUAD][BLOCK];
  UNROLLED for (int k = 0; k < 2 * QUAD; k++) by_thread[k][threadIdx.x] = sums[k];
  __syncthreads();

  // Each of the first levels finishes one of those sums.
  if (level >= 2 * QUAD || column + level % QUAD >= columns) return;
  double sum = 0;
  for (int other = 0; other < depth; other++) sum += by_thread[level][other * width + place];
  partials[((Index)(level / QUAD) * columns + column + level % QUAD) * gridDim.y + blockIdx.y] = sum;
}

// Adds up each row of partials, which is (count, parts).
KERNEL totals(double* out, const double* partials, int count, int parts) {
  FOR_EACH_WARP(i, count) {
    const double total = warp_total(partials, i, parts);
    if (lane() == 0) out[i] = total;
  }
}

// Finishes column_sums. Either result may be null.
KERNEL column_totals(float* sums, float* products, const double* partials, int columns, int parts, int accumulate) {
  FOR_EACH_WARP(c, columns) {
    const double sum = warp_total(partials, c, parts), product = products ? warp_total(partials, columns + c, parts) : 0;
    if (lane() != 0) continue;
    store_gradient(sums, c, sum, accumulate);
    store_gradient(products, c, product, accumulate);
  }
}

// op.Reduce, with a warp for each of the count results.
KERNEL reduce(float* y, const float* x, int count, int length, Divisor inner, int maximum) {
  FOR_EACH_WARP(i, count) {
    int outer = i;
    const int place = peel(outer, inner);
    const float* line = x + (Index)outer * length * value_of(inner) + place;
    double sum = 0;
    float largest = line[0];
    ROLLED for (Index j = lane(); j < (Index)length; j += WARP) {
      const float value = line[j * value_of(inner)];
      sum += value;
      largest = larger(largest, value);
    }
    const float result = maximum ? warp_max(largest) : (float)warp_sum(sum);
    if (lane() == 0) y[i] = result;
  }
}
