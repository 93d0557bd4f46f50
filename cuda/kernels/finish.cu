// The end of a layer, in one pass: a bias or a normalisation by channel, max pooling, and the activation.
// height, width and channels are those before pooling. Without pooling, pool is 1 and winners is null.
#include "grid.cuh"

constexpr int RELU = 1, SOFTPLUS = 2;  // device.Activation

// Both activations pass NaN on, so that divergence shows in the loss.
static __device__ inline float activate(float x, int activation) {
  if (activation != RELU && activation != SOFTPLUS) return x;
  const float positive = x < 0 ? 0.0f : x;
  return activation == RELU ? positive : positive + log1pf(expf(-fabsf(x)));
}

static __device__ inline float deactivate(float dy, float y, int activation) {
  if (activation == RELU) return y > 0 ? dy : 0.0f;
  return activation == SOFTPLUS ? dy * -expm1f(-y) : dy;
}

// y = activate(max of (x - centre) * scale + shift). centre and scale may be null together, and so may shift.
// Without pooling, y may be x. count is the number of elements of y.
KERNEL finish_forward(float* y, int* __restrict__ winners, const float* x, const float* __restrict__ centre,
                      const float* __restrict__ scale, const float* __restrict__ shift, Index count, int height,
                      int width, int channels, int pool, int activation) {
  const int out_h = height / pool, out_w = width / pool;
  FOR_EACH_THREAD(i, count) {
    const Place p = locate(i, out_h, out_w, channels);
    const float* window = x + offset({p.n, p.h * pool, p.w * pool, p.c}, height, width, channels);
    const float minus = centre ? centre[p.c] : 0.0f, times = scale ? scale[p.c] : 1.0f, plus = shift ? shift[p.c] : 0.0f;
    float best = 0;
    int winner = -1;
    for (int h = 0; h < pool; h++) {
      for (int w = 0; w < pool; w++) {
        const float value = (window[(h * width + w) * channels] - minus) * times + plus;
        if (winner < 0 || value > best || value != value) {
          best = value;
          winner = h * pool + w;
        }
      }
    }
    y[i] = activate(best, activation);
    if (winners) winners[i] = winner;
  }
}

// Sets d to the gradient before pooling. Without pooling, d may be dy. count is the number of elements of d.
KERNEL finish_backward(float* d, const float* dy, const float* __restrict__ y, const int* __restrict__ winners,
                       Index count, int height, int width, int channels, int pool, int activation) {
  const int out_h = height / pool, out_w = width / pool;
  FOR_EACH_THREAD(i, count) {
    Index out = i;
    bool won = true;
    if (winners) {
      const Place p = locate(i, height, width, channels), window = {p.n, p.h / pool, p.w / pool, p.c};
      out = offset(window, out_h, out_w, channels);
      won = window.h < out_h && window.w < out_w && winners[out] == p.h % pool * pool + p.w % pool;
    }
    d[i] = won ? deactivate(dy[out], y[out], activation) : 0.0f;
  }
}
