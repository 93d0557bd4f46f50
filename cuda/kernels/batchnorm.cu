// Batch normalisation. column_sums does its sweeps, and an epilogue applies (x - mean) * scale + bias.
#include "tensor.cuh"

// Takes the statistics from the column sums of x and x * x, over so many rows. They are float64, which leaves
// the variance more digits than x has. observed, unless null, holds the means and then the unbiased variances.
KERNEL batchnorm_measure(float* mean, float* inv_std, float* scale, float* observed, const float* weight,
                         const double* partials, int channels, int parts, Index rows, float epsilon, float fraction) {
  FOR_EACH_WARP(c, channels) {
    const double sum = warp_total(partials, c, parts), squares = warp_total(partials, channels + c, parts);
    if (lane() != 0) continue;
    const double average = sum / rows, spread = squares - sum * average, scatter = spread < 0 ? 0.0 : spread;
    mean[c] = average;
    inv_std[c] = 1 / sqrt(scatter / rows + epsilon);
    scale[c] = weight[c] * inv_std[c];
    if (observed) {
      observed[c] += (float)(fraction * average);
      observed[channels + c] += (float)(fraction * scatter / (rows > 1 ? rows - 1 : 1));
    }
  }
}

// The same from the running variance.
KERNEL batchnorm_running(float* inv_std, float* scale, const float* variance, const float* weight, int channels, float epsilon) {
  FOR_EACH_THREAD(c, channels) {
    inv_std[c] = 1 / sqrtf(variance[c] + epsilon);
    scale[c] = weight[c] * inv_std[c];
  }
}

// Takes the parameters' gradients, and the coefficients of batchnorm_gradient, from the column sums of d and d * x.
KERNEL batchnorm_totals(float* d_weight, float* d_bias, float* slope, float* shift, const float* mean,
                        const float* inv_std, const double* partials, int channels, int parts, Index rows, int accumulate) {
  FOR_EACH_WARP(c, channels) {
    const double sum = warp_total(partials, c, parts), product = warp_total(partials, channels + c, parts);
    if (lane() != 0) continue;
    const double along = (product - sum * mean[c]) * inv_std[c];  // the sum of d times the normalised x
    store_gradient(d_weight, c, along, accumulate);
    store_gradient(d_bias, c, sum, accumulate);
    slope[c] = along * inv_std[c] / rows;
    shift[c] = sum / rows;
  }
}

// Scales d, less what the batch statistics absorb. x is null if there are none. dx may be d.
KERNEL batchnorm_gradient(Tensor dx, Tensor d, Tensor x, const float* mean, const float* scale, const float* slope,
                          const float* shift, MATRIX) {
  FOR_EACH_QUAD(r) {
    Quad q = load(d, r.at, r.n);
    if (x) {
      const Quad xs = load(x, r.at, r.n), means = load(mean + r.column, r.n);
      const Quad slopes = load(slope + r.column, r.n), shifts = load(shift + r.column, r.n);
      FOR_QUAD(j) q.at[j] = q.at[j] - shifts.at[j] - (xs.at[j] - means.at[j]) * slopes.at[j];
    }
    const Quad scales = load(scale + r.column, r.n);
    FOR_QUAD(j) q.at[j] *= scales.at[j];
    store(dx, r.at, r.n, q);
  }
}
