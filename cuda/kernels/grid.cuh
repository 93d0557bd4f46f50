// What all kernels share: how a grid walks over its work, division by multiplication, and sums in a fixed order.
//
// Every block has BLOCK threads, and any number of blocks covers the work. A place within one sample is an int; a
// place within a batch is an Index.
#pragma once

typedef unsigned long long Index;

constexpr int BLOCK = 256;  // blockSize in launch.go
constexpr int WARP = 32;
constexpr int WARPS = BLOCK / WARP;
constexpr unsigned ALL_LANES = 0xffffffffu;

// Asking for two blocks a multiprocessor keeps the assembler from spilling registers to fit more.
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, 2)
#define INLINE static __device__ __forceinline__
#define UNROLLED _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")  // unrolling a loop whose step is not constant would divide to count its trips

// Neighbouring threads take neighbouring items, so their loads and stores coalesce.
#define FOR_EACH_THREAD(i, count) \
  ROLLED for (Index i = (Index)blockIdx.x * BLOCK + threadIdx.x; i < (Index)(count); i += (Index)gridDim.x * BLOCK)

// All lanes of a warp take the same item, so the body may shuffle.
#define FOR_EACH_WARP(i, count) \
  ROLLED for (Index i = (Index)blockIdx.x * WARPS + threadIdx.x / WARP; i < (Index)(count); i += (Index)gridDim.x * WARPS)

// Divisor is a number in the low half, and in the high half the multiplier that divides by it (Granlund and
// Montgomery, 1994). A GPU has no instruction for integer division.
typedef unsigned long long Divisor;

INLINE int value_of(Divisor d) { return (unsigned)d; }

// quotient is for an n below 2^31.
INLINE int quotient(unsigned n, Divisor d) { return (__umulhi(n, d >> 32) + n) >> (32 - __clz(value_of(d) - 1)); }

// peel divides n by d, and returns the remainder: it takes the innermost coordinate off an index.
INLINE int peel(int& n, Divisor d) {
  const int whole = n;
  n = quotient(n, d);
  return whole - n * value_of(d);
}

INLINE int lane() { return threadIdx.x % WARP; }

// warp_sum gives every lane the sum over the warp.
INLINE double warp_sum(double value) {
  for (int distance = WARP / 2; distance > 0; distance /= 2) value += __shfl_xor_sync(ALL_LANES, value, distance);
  return value;
}

// larger passes NaN on, unlike fmaxf.
INLINE float larger(float a, float b) { return a > b || a != a ? a : b; }

INLINE float warp_max(float value) {
  for (int distance = WARP / 2; distance > 0; distance /= 2) value = larger(value, __shfl_xor_sync(ALL_LANES, value, distance));
  return value;
}

// warp_total gives every lane the sum of one row of a matrix of partial sums.
INLINE double warp_total(const double* partials, Index row, int length) {
  double sum = 0;
  ROLLED for (int i = lane(); i < length; i += WARP) sum += partials[row * length + i];
  return warp_sum(sum);
}

// store_gradient skips a gradient that is null. Unless it accumulates, it never reads what was there.
INLINE void store_gradient(float* gradient, Index i, double value, int accumulate) {
  if (gradient) gradient[i] = accumulate ? gradient[i] + (float)value : (float)value;
}
