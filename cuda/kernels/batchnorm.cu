// Batch normalisation. column_sums does its sweeps, and finish_forward applies (x - mean) * scale + bias.
// running and observed hold the channels' means, and then their unbiased variances.
#include "grid.cuh"

// Takes the statistics from the column sums of x and x * x, over so many rows. They are float64, which leaves
// the variance more digits than x has.
KERNEL batchnorm_measure(float* __restrict__ mean, float* __restrict__ inv_std, float* __restrict__ scale,
                         float* __restrict__ observed, const float* __restrict__ weight,
                         const double* __restrict__ partials, Index channels, int shares, Index rows, float epsilon,
                         float observed_share) {
  FOR_EACH_WARP(c, channels) {
    const double sum = warp_total(partials, c, shares), squares = warp_total(partials, channels + c, shares);
    if (lane() != 0) continue;
    const double average = sum / rows, spread = squares - sum * average, scatter = spread < 0 ? 0.0 : spread;
    mean[c] = average;
    inv_std[c] = 1 / sqrt(scatter / rows + epsilon);
    scale[c] = weight[c] * inv_std[c];
    if (observed_share != 0) {
      observed[c] += (float)(observed_share * average);
      observed[channels + c] += (float)(observed_share * scatter / (rows > 1 ? rows - 1 : 1));
    }
  }
}

// The scale that goes with the running mean, outside training.
KERNEL batchnorm_recall(float* __restrict__ scale, const float* __restrict__ running, const float* __restrict__ weight,
                        Index channels, float epsilon) {
  FOR_EACH_THREAD(c, channels) scale[c] = weight[c] / sqrtf(running[channels + c] + epsilon);
}

// Takes the parameters' gradients, and the coefficients of batchnorm_backward, from the column sums of d and d * x.
KERNEL batchnorm_gradients(float* __restrict__ d_weight, float* __restrict__ d_bias, float* __restrict__ slope,
                           float* __restrict__ shift, const float* __restrict__ mean, const float* __restrict__ inv_std,
                           const double* __restrict__ partials, Index channels, int shares, Index rows, int accumulate) {
  FOR_EACH_WARP(c, channels) {
    const double sum = warp_total(partials, c, shares), product = warp_total(partials, channels + c, shares);
    if (lane() != 0) continue;
    const double along = (product - sum * mean[c]) * inv_std[c];  // the sum of d times the normalised x
    store(&d_weight[c], along, accumulate);
    store(&d_bias[c], sum, accumulate);
    slope[c] = along * inv_std[c] / rows;
    shift[c] = sum / rows;
  }
}

// Removes from d what the batch statistics absorb. dx may be d.
KERNEL batchnorm_backward(float* dx, const float* d, const float* __restrict__ x, const float* __restrict__ mean,
                          const float* __restrict__ scale, const float* __restrict__ slope,
                          const float* __restrict__ shift, Index count, int channels) {
  FOR_EACH_THREAD(i, count) {
    const int c = i % (unsigned)channels;
    dx[i] = scale[c] * (d[i] - shift[c] - (x[i] - mean[c]) * slope[c]);
  }
}
