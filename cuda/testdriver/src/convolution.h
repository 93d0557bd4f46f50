// The arithmetic behind the stand-in cuDNN.
#pragma once

#include <cstddef>
#include <cstdint>

namespace testdriver {

// Array is a tensor of (N, C, H, W), or weights of (K, C / groups, R, S), with any strides.
struct Array {
  int64_t size[4], stride[4];
  bool bfloat16;
  char* data;

  size_t count() const { return size[0] * size[1] * size[2] * size[3]; }
  size_t bytes() const;  // from the first element to the end of the last
  void add_to_last(float amount) const;
};

struct Convolution {
  enum Result { X, W, Y } result;  // for X and W, the gradient
  Array x, w, y, bias;
  int64_t padding[2], stride[2];
  bool fused;  // y = relu(y + bias)
  bool tf32;
};

void convolve(const Convolution& c);

}  // namespace testdriver
