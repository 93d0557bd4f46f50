// Group normalisation. A cell is one group of one sample. The matrix has a row for each pixel and group.
#include "tensor.cuh"

#define CELLS Divisor pixels, Divisor groups

// A warp sums a * weight and a * weight * x over one part of a cell. weight may be null. Here the matrix is one cell,
// and partials is (cells, 2, parts).
KERNEL groupnorm_sums(double* partials, Tensor a, Tensor x, const float* weight, MATRIX, CELLS, Divisor parts, int warps) {
  FOR_EACH_WARP(w, warps) {
    int cell = w;
    const int part = peel(cell, parts);
    int sample = cell;
    const int group = peel(sample, groups);
    double sum = 0, product = 0;
    ROLLED for (int i = part * WARP + lane(); i < count; i += value_of(parts) * WARP) {
      const Row r = locate(i, quads, columns);
      const Index at = (((Index)sample * value_of(pixels) + r.row) * value_of(groups) + group) * columns + r.column;
      const Quad xs = load(x, at, r.n), as = a == x ? xs : load(a, at, r.n);
      const Quad weights = weight ? load(weight + group * columns + r.column, r.n) : filled(1);
      FOR_QUAD(j) {
        const double term = as.at[j] * weights.at[j];
        sum += term;
        product += term * xs.at[j];
      }
    }
    sum = warp_sum(sum);
    product = warp_sum(product);
    if (lane() != 0) continue;
    partials[(Index)2 * cell * value_of(parts) + part] = sum;
    partials[((Index)2 * cell + 1) * value_of(parts) + part] = product;
  }
}

// Finishes the sums of x and x * x over cells of that size.
KERNEL groupnorm_measure(float* mean, float* inv_std, const double* partials, int cells, int parts, int size, float epsilon) {
  FOR_EACH_WARP(c, cells) {
    const double average = warp_total(partials, 2 * c, parts) / size;
    const double variance = warp_total(partials, 2 * c + 1, parts) / size - average * average;
    if (lane() != 0) continue;
    mean[c] = average;
    inv_std[c] = 1 / sqrt((variance < 0 ? 0.0 : variance) + epsilon);
  }
}

// Takes the coefficients of groupnorm_gradient from the sums of dy * weight and dy * weight * x.
KERNEL groupnorm_totals(float* slope, float* shift, const float* mean, const float* inv_std, const double* partials,
                        int cells, int parts, int size) {
  FOR_EACH_WARP(c, cells) {
    const double sum = warp_total(partials, 2 * c, parts), product = warp_total(partials, 2 * c + 1, parts);
    if (lane() != 0) continue;
    slope[c] = (product - sum * mean[c]) * inv_std[c] * inv_std[c] / size;
    shift[c] = sum / size;
  }
}

struct Cell {
  int index, channel;
};

INLINE Cell cell_of(Row r, int columns, CELLS) {
  const int group = peel(r.row, groups);
  return {quotient(r.row, pixels) * value_of(groups) + group, group * columns + r.column};
}

// With weight and bias null, y is x standardised.
KERNEL groupnorm(Tensor y, Tensor x, const float* mean, const float* inv_std, const float* weight, const float* bias,
                 MATRIX, CELLS) {
  FOR_EACH_QUAD(r) {
    const Cell c = cell_of(r, columns, pixels, groups);
    const Quad times = weight ? load(weight + c.channel, r.n) : filled(1), plus = bias ? load(bias + c.channel, r.n) : filled(0);
    const float centre = mean[c.index], scale = inv_std[c.index];
    Quad q = load(x, r.at, r.n);
    FOR_QUAD(j) q.at[j] = (q.at[j] - centre) * scale * times.at[j] + plus.at[j];
    store(y, r.at, r.n, q);
  }
}

KERNEL groupnorm_gradient(Tensor dx, Tensor dy, Tensor x, const float* mean, const float* inv_std, const float* slope,
                          const float* shift, const float* weight, MATRIX, CELLS) {
  FOR_EACH_QUAD(r) {
    const Cell c = cell_of(r, columns, pixels, groups);
    const Quad xs = load(x, r.at, r.n), weights = load(weight + c.channel, r.n);
    const float centre = mean[c.index], scale = inv_std[c.index], along = slope[c.index], minus = shift[c.index];
    Quad q = load(dy, r.at, r.n);
    FOR_QUAD(j) q.at[j] = scale * (q.at[j] * weights.at[j] - minus - (xs.at[j] - centre) * along);
    store(dx, r.at, r.n, q);
  }
}
