// What all kernels share: how a grid walks over its work, and sums in a fixed order.
//
// Every block has BLOCK threads, and any number of blocks covers the work. A kernel lists its pointers first,
// then its integers, then its reals. A place within one sample is an int; a place within a batch is an Index.
#pragma once

typedef unsigned long long Index;

constexpr int BLOCK = 256;  // blockSize in launch.go
constexpr int WARP = 32;
constexpr int WARPS = BLOCK / WARP;
constexpr unsigned ALL_LANES = 0xffffffffu;

#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK)

// Neighbouring threads take neighbouring items, so their loads and stores coalesce.
#define FOR_EACH_THREAD(i, count) \
  for (Index i = (Index)blockIdx.x * BLOCK + threadIdx.x; i < (count); i += (Index)gridDim.x * BLOCK)

// All lanes of a warp take the same item, so the body may shuffle.
#define FOR_EACH_WARP(i, count) \
  for (Index i = (Index)blockIdx.x * WARPS + threadIdx.x / WARP; i < (count); i += (Index)gridDim.x * WARPS)

static __device__ inline int lane() { return threadIdx.x % WARP; }

// warp_sum gives every lane the sum over the warp.
static __device__ inline double warp_sum(double value) {
  for (int distance = WARP / 2; distance > 0; distance /= 2) value += __shfl_xor_sync(ALL_LANES, value, distance);
  return value;
}

// warp_total gives every lane the sum of one row of a matrix of partial sums.
static __device__ inline double warp_total(const double* partials, Index row, int length) {
  double sum = 0;
  for (int i = lane(); i < length; i += WARP) sum += partials[row * length + i];
  return warp_sum(sum);
}

// Place is an element of a channels-last batch.
struct Place {
  Index n;
  int h, w, c;
};

static __device__ inline Place locate(Index i, int height, int width, int channels) {
  const unsigned size = height * width * channels;
  const Index n = i / size;
  const unsigned element = i - n * size, pixel = element / channels;
  return {n, (int)(pixel / width), (int)(pixel % width), (int)(element % channels)};
}

static __device__ inline Index offset(Place p, int height, int width, int channels) {
  return p.n * (height * width * channels) + ((p.h * width + p.w) * channels + p.c);
}

// store writes a parameter's gradient. Unless it accumulates, it never reads what was there.
static __device__ inline void store(float* gradient, double value, int accumulate) {
  *gradient = accumulate ? *gradient + (float)value : (float)value;
}
