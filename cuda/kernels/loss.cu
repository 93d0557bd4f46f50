// Losses. A warp takes a sample. Each kernel writes the samples' losses, or, given their gradient d_losses, the
// outputs' gradient.
#include "grid.cuh"

// spread is the smoothing over the number of classes.
KERNEL cross_entropy(float* result, const float* d_losses, const float* logits, const float* labels, int rows,
                     int classes, float smoothing, float spread) {
  FOR_EACH_WARP(n, rows) {
    const float* row = logits + n * classes;
    const int label = labels[n];
    float largest = row[0];
    ROLLED for (int j = lane(); j < classes; j += WARP) largest = larger(largest, row[j]);
    largest = warp_max(largest);

    // Leaving the label's term out keeps the digits of a confident sample's small gradient.
    double others = 0, all = 0;
    ROLLED for (int j = lane(); j < classes; j += WARP) {
      others += j == label ? 0.0f : expf(row[j] - largest);
      all += row[j] - largest;
    }
    others = warp_sum(others);
    const float own = row[label] - largest;
    const double sum = others + expf(own);
    if (!d_losses) {
      const double smoothed = smoothing == 0 ? 0.0 : spread * warp_sum(all);
      if (lane() == 0) result[n] = log(sum) - (1.0 - smoothing) * own - smoothed;
      continue;
    }
    const float factor = 1 / (float)sum;
    ROLLED for (int j = lane(); j < classes; j += WARP) {
      const float excess = j == label ? smoothing - factor * (float)others : factor * expf(row[j] - largest);
      result[n * classes + j] = d_losses[n] * (excess - spread);
    }
  }
}

// scale includes the mean's division by the width.
KERNEL huber(float* result, const float* d_losses, const float* outputs, const float* targets, int rows, int width,
             float delta, float scale) {
  FOR_EACH_WARP(n, rows) {
    double sum = 0;
    ROLLED for (Index i = n * width + lane(); i < (n + 1) * width; i += WARP) {
      const float residual = outputs[i] - targets[i], slope = residual > delta ? delta : residual < -delta ? -delta : residual;
      sum += slope * (residual - slope * 0.5);
      if (d_losses) result[i] = d_losses[n] * scale * slope;
    }
    if (d_losses) continue;
    sum = warp_sum(sum);
    if (lane() == 0) result[n] = scale * sum;
  }
}
