// Layers without weights. count is the number of elements written.
#include "grid.cuh"
#include "noise.cuh"

KERNEL avgpool_forward(float* __restrict__ y, const float* __restrict__ x, Index count, int height, int width,
                       int channels, int kernel_h, int kernel_w) {
  const int out_h = height / kernel_h, out_w = width / kernel_w;
  FOR_EACH_THREAD(i, count) {
    const Place p = locate(i, out_h, out_w, channels);
    const float* window = x + offset({p.n, p.h * kernel_h, p.w * kernel_w, p.c}, height, width, channels);
    float sum = 0;
    for (int h = 0; h < kernel_h; h++) {
      for (int w = 0; w < kernel_w; w++) sum += window[(h * width + w) * channels];
    }
    y[i] = sum / (kernel_h * kernel_w);
  }
}

KERNEL avgpool_backward(float* __restrict__ dx, const float* __restrict__ dy, Index count, int height, int width,
                        int channels, int kernel_h, int kernel_w) {
  const int out_h = height / kernel_h, out_w = width / kernel_w;
  FOR_EACH_THREAD(i, count) {
    const Place p = locate(i, height, width, channels), window = {p.n, p.h / kernel_h, p.w / kernel_w, p.c};
    const bool used = window.h < out_h && window.w < out_w;
    dx[i] = used ? dy[offset(window, out_h, out_w, channels)] / (kernel_h * kernel_w) : 0.0f;
  }
}

// Serves both directions: the mask is computed again, not stored.
KERNEL dropout(float* __restrict__ out, const float* __restrict__ in, Index count, int sample_size, Key seed, Key draw,
               Index threshold, float scale) {
  FOR_EACH_THREAD(i, count) {
    const Index n = i / (unsigned)sample_size;
    out[i] = noise_kept(noise_key(seed, draw + n), i - n * sample_size, threshold) ? in[i] * scale : 0.0f;
  }
}
