#include "convolution.h"

#include <algorithm>
#include <vector>

#include "gemm.h"

namespace testdriver {
namespace {

float get(const Array& a, ptrdiff_t i) {
  if (!a.bfloat16) return reinterpret_cast<float*>(a.data)[i];
  return __builtin_bit_cast(float, uint32_t(reinterpret_cast<uint16_t*>(a.data)[i]) << 16);
}

void put(const Array& a, ptrdiff_t i, float value) {
  const uint32_t bits = __builtin_bit_cast(uint32_t, value);
  if (!a.bfloat16) reinterpret_cast<float*>(a.data)[i] = value;
  if (a.bfloat16) reinterpret_cast<uint16_t*>(a.data)[i] = value != value ? 0x7fff : (bits + 0x7fff + (bits >> 16 & 1)) >> 16;
}

// each visits the elements channels last, with their places in that order and in the array.
template <class Visit>
void each(const Array& a, Visit visit) {
  size_t i = 0;
  for (int n = 0; n < a.size[0]; n++)
    for (int h = 0; h < a.size[2]; h++)
      for (int w = 0; w < a.size[3]; w++)
        for (int c = 0; c < a.size[1]; c++) visit(i++, n * a.stride[0] + c * a.stride[1] + h * a.stride[2] + w * a.stride[3]);
}

std::vector<float> unpack(const Array& a, bool zeros) {
  std::vector<float> values(a.count());
  if (!zeros) each(a, [&](size_t i, ptrdiff_t at) { values[i] = get(a, at); });
  return values;
}

}  // namespace

size_t Array::bytes() const {
  size_t last = 0;
  for (int axis = 0; axis < 4; axis++) last += (size[axis] - 1) * stride[axis];
  return (last + 1) * (bfloat16 ? 2 : 4);
}

void Array::add_to_last(float amount) const {
  const ptrdiff_t last = bytes() / (bfloat16 ? 2 : 4) - 1;
  put(*this, last, get(*this, last) + amount);
}

// Each tap of the kernel is one matrix product, over all the output pixels for which it lies within the image.
void convolve(const Convolution& c) {
  std::vector<float> x = unpack(c.x, c.result == c.X), w = unpack(c.w, c.result == c.W), y = unpack(c.y, c.result == c.Y);
  const int channels = c.x.size[1], seen = c.w.size[1], groups = channels / seen, outputs = c.w.size[0] / groups;
  const int pixels = c.y.count() / c.y.size[1], taps = c.w.size[2] * c.w.size[3];
  std::vector<float> shifted(size_t(pixels) * channels);
  for (int tap = 0; tap < taps; tap++) {
    const auto each_pixel = [&](auto visit) {
      for (int p = 0; p < pixels; p++) {
        const int n = p / (c.y.size[2] * c.y.size[3]);
        const int row = p / c.y.size[3] % c.y.size[2] * c.stride[0] - c.padding[0] + tap / c.w.size[3];
        const int column = p % c.y.size[3] * c.stride[1] - c.padding[1] + tap % c.w.size[3];
        if (row < 0 || row >= c.x.size[2] || column < 0 || column >= c.x.size[3]) continue;
        visit(&shifted[size_t(p) * channels], &x[((n * c.x.size[2] + row) * c.x.size[3] + column) * channels]);
      }
    };
    std::fill(shifted.begin(), shifted.end(), 0.0f);
    if (c.result != c.X) each_pixel([&](float* to, float* from) { std::copy_n(from, channels, to); });
    for (int g = 0; g < groups; g++) {
      // Each has a column for a pixel or a filter.
      const Matrix xs = {&shifted[g * seen], 1, channels}, ys = {&y[g * outputs], 1, c.y.size[1]};
      const Matrix ws = {&w[(size_t(g) * outputs * taps + tap) * seen], 1, taps * seen};
      if (c.result == c.Y) multiply({outputs, pixels, seen, 1, 1, ws.transposed(), xs, ys, c.tf32});
      if (c.result == c.X) multiply({seen, pixels, outputs, 1, 1, ws, ys, xs, c.tf32});
      if (c.result == c.W) multiply({seen, outputs, pixels, 1, 1, xs, ys.transposed(), ws, c.tf32});
    }
    if (c.result == c.X) each_pixel([&](float* from, float* to) { std::transform(to, to + channels, from, to, std::plus()); });
  }
  if (c.fused) {
    const std::vector<float> bias = unpack(c.bias, false);
    for (size_t i = 0; i < y.size(); i++) y[i] = std::max(y[i] + bias[i % bias.size()], 0.0f);
  }
  const Array& to = c.result == c.X ? c.x : c.result == c.W ? c.w : c.y;
  const std::vector<float>& from = c.result == c.X ? x : c.result == c.W ? w : y;
  each(to, [&](size_t i, ptrdiff_t at) { put(to, at, from[i]); });
}

}  // namespace testdriver
