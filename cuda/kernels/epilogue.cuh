// The end of a layer, in one pass: a bias or a normalisation by channel, max pooling, and a monotonic activation.
// Without pooling the window is one pixel, and argmax is null.
#pragma once

#include "window.cuh"

// y = value(max of (x - centre) * scale + shift). centre and scale may be null together, and so may shift.
// Without pooling, y may be x. The matrix is y.
template <float value(float)>
INLINE void epilogue(Tensor y, Tensor argmax, Tensor x, const float* centre, const float* scale, const float* shift,
                     MATRIX, Window window) {
  FOR_EACH_QUAD(r) {
    const Quad minus = scale ? load(centre + r.column, r.n) : filled(0), times = scale ? load(scale + r.column, r.n) : filled(1);
    const Quad plus = shift ? load(shift + r.column, r.n) : filled(0);
    const Pixel out = window.output(r.row);
    Quad best = filled(0), taps = filled(-1);
    FOR_EACH_INPUT(p, window, out) {
      const Quad q = load(x, window.input(p.n, p.h, p.w) * columns + r.column, r.n);
      FOR_QUAD(j) {
        const float v = (q.at[j] - minus.at[j]) * times.at[j] + plus.at[j];
        if (taps.at[j] < 0 || v > best.at[j] || v != v) {
          best.at[j] = v;
          taps.at[j] = window.tap(p, out);
        }
      }
    }
    FOR_QUAD(j) best.at[j] = value(best.at[j]);
    store(y, r.at, r.n, best);
    if (argmax) store(argmax, r.at, r.n, taps);
  }
}

// Sets d to the gradient before pooling. y is null if the slope is 1. Without pooling, d may be dy. The matrix is d.
template <float slope(float)>
INLINE void epilogue_gradient(Tensor d, Tensor dy, Tensor y, Tensor argmax, MATRIX, Window window) {
  FOR_EACH_QUAD(r) {
    const Pixel in = window.input(r.row);
    Quad sum = filled(0);
    FOR_EACH_OUTPUT(p, window, in) {
      const Index at = window.output(p.n, p.h, p.w) * columns + r.column;
      const Quad taps = argmax ? load(argmax, at, r.n) : filled(0), outputs = y ? load(y, at, r.n) : filled(0);
      const Quad q = load(dy, at, r.n);
      FOR_QUAD(j) if (taps.at[j] == window.tap(in, p)) sum.at[j] += slope(outputs.at[j]) * q.at[j];
    }
    store(d, r.at, r.n, sum);
  }
}

// EPILOGUE makes the two kernels from the functions name_value and name_slope.
#define EPILOGUE(name)                                                                                              \
  KERNEL epilogue_##name(Tensor y, Tensor argmax, Tensor x, const float* centre, const float* scale,                \
                         const float* shift, MATRIX, WINDOW) {                                                      \
    epilogue<name##_value>(y, argmax, x, centre, scale, shift, count, quads, columns, THE_WINDOW);                  \
  }                                                                                                                 \
  KERNEL epilogue_##name##_gradient(Tensor d, Tensor dy, Tensor y, Tensor argmax, MATRIX, WINDOW) {                 \
    epilogue_gradient<name##_slope>(d, dy, y, argmax, count, quads, columns, THE_WINDOW);                           \
  }
