// Windows that slide over an image, for pooling and convolution.
#pragma once

#include "tensor.cuh"

// Axis is a window's geometry along the height or the width.
struct Axis {
  Divisor in, out, stride;
  int size, padding;

  // The window at o starts at origin(o), and covers the image from begin(o) up to end(o).
  __device__ int origin(int o) const { return o * value_of(stride) - padding; }
  __device__ int begin(int o) const { return max(origin(o), 0); }
  __device__ int end(int o) const { return min(origin(o) + size, value_of(in)); }

  // The windows that hold i are those from first(i) to last(i).
  __device__ int first(int i) const { return i + padding < size ? 0 : quotient(i + padding - size, stride) + 1; }
  __device__ int last(int i) const { return min(quotient(i + padding, stride), value_of(out) - 1); }
};

struct Pixel {
  int n, h, w;
};

// Window numbers the pixels of a batch: those that it slides over, and those that it gives.
struct Window {
  Axis h, w;

  __device__ Pixel input(int i) const {
    const int column = peel(i, w.in), row = peel(i, h.in);
    return {i, row, column};
  }
  __device__ Pixel output(int i) const {
    const int column = peel(i, w.out), row = peel(i, h.out);
    return {i, row, column};
  }
  __device__ Index input(int n, int row, int column) const { return ((Index)n * value_of(h.in) + row) * value_of(w.in) + column; }
  __device__ Index output(int n, int row, int column) const { return ((Index)n * value_of(h.out) + row) * value_of(w.out) + column; }

  // tap is the place of an input pixel within the window of an output pixel.
  __device__ int tap(Pixel in, Pixel out) const { return (in.h - h.origin(out.h)) * w.size + in.w - w.origin(out.w); }
};

// WINDOW declares the parameters that kernel.window gives, and THE_WINDOW puts them together.
#define WINDOW Divisor in_h, Divisor in_w, Divisor out_h, Divisor out_w, Divisor stride, int size_h, int size_w, int padding
#define THE_WINDOW Window{{in_h, out_h, stride, size_h, padding}, {in_w, out_w, stride, size_w, padding}}

// These visit the input pixels p of an output pixel, and the output pixels p of an input pixel, row by row.
#define FOR_EACH_INPUT(p, window, o)                                                  \
  ROLLED for (Pixel p = {o.n, window.h.begin(o.h), 0}; p.h < window.h.end(o.h); p.h++) \
  ROLLED for (p.w = window.w.begin(o.w); p.w < window.w.end(o.w); p.w++)
#define FOR_EACH_OUTPUT(p, window, i)                                                    \
  ROLLED for (Pixel p = {i.n, window.h.first(i.h), 0}; p.h <= window.h.last(i.h); p.h++) \
  ROLLED for (p.w = window.w.first(i.w); p.w <= window.w.last(i.w); p.w++)
