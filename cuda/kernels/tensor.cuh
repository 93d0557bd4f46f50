// Tensors, which threads read and write four elements at a time.
#pragma once

#include "grid.cuh"

// Tensor is the address of float32 elements, or, with 1 added, of bfloat16 ones. The test is the same for all threads,
// so it costs little, and one kernel serves every mix of the two.
typedef char* Tensor;

constexpr int QUAD = 4;  // quad in launch.go

struct Quad {
  float at[QUAD];
};

#define FOR_QUAD(j) UNROLLED for (int j = 0; j < QUAD; j++)

INLINE bool is_bfloat16(const char* t) { return (Index)t & 1; }

INLINE float from_bfloat16(unsigned bits) { return __int_as_float(bits << 16); }

// to_bfloat16 rounds to the nearest, and a tie to the even.
INLINE unsigned to_bfloat16(float x) {
  const unsigned bits = __float_as_int(x);
  return x != x ? 0x7fff : (bits + 0x7fff + (bits >> 16 & 1)) >> 16;
}

// load reads the first n elements, or QUAD if n is more, in one access if it can. The rest are 0.
INLINE Quad load(const float* from, Index n) {
  if (n >= QUAD && (Index)from % sizeof(float4) == 0) {
    const float4 all = *(const float4*)from;
    return {{all.x, all.y, all.z, all.w}};
  }
  Quad q;
  FOR_QUAD(j) q.at[j] = (Index)j < n ? from[j] : 0.0f;
  return q;
}

INLINE void store(float* to, Index n, Quad q) {
  if (n >= QUAD && (Index)to % sizeof(float4) == 0) {
    __stwb((float4*)to, make_float4(q.at[0], q.at[1], q.at[2], q.at[3]));  // a plain store would be split and merged with those below
    return;
  }
  FOR_QUAD(j) if ((Index)j < n) to[j] = q.at[j];
}

INLINE Quad load(Tensor t, Index i, int n) {
  if (!is_bfloat16(t)) return load((const float*)t + i, n);
  const unsigned short* from = (const unsigned short*)(t - 1) + i;
  if (n >= QUAD && (Index)from % sizeof(uint2) == 0) {
    const uint2 all = *(const uint2*)from;
    return {{from_bfloat16(all.x), from_bfloat16(all.x >> 16), from_bfloat16(all.y), from_bfloat16(all.y >> 16)}};
  }
  Quad q;
  FOR_QUAD(j) q.at[j] = j < n ? from_bfloat16(from[j]) : 0.0f;
  return q;
}

INLINE void store(Tensor t, Index i, int n, Quad q) {
  if (!is_bfloat16(t)) return store((float*)t + i, n, q);
  unsigned short* to = (unsigned short*)(t - 1) + i;
  unsigned bits[QUAD];
  FOR_QUAD(j) bits[j] = to_bfloat16(q.at[j]);
  if (n >= QUAD && (Index)to % sizeof(uint2) == 0) {
    __stwb((uint2*)to, make_uint2(bits[0] | bits[1] << 16, bits[2] | bits[3] << 16));
    return;
  }
  FOR_QUAD(j) if (j < n) to[j] = bits[j];
}

INLINE float load_one(Tensor t, Index i) {
  return is_bfloat16(t) ? from_bfloat16(((const unsigned short*)(t - 1))[i]) : ((const float*)t)[i];
}

INLINE Quad filled(float x) { return {{x, x, x, x}}; }

// Row is a quad of a matrix whose rows are cut into quads. n counts the elements from there to the row's end.
struct Row {
  int row, column, n;
  Index at;
};

// MATRIX declares the parameters that kernel.matrix gives, and FOR_EACH_QUAD walks over that matrix.
#define MATRIX int count, Divisor quads, int columns
#define FOR_EACH_QUAD(r) FOR_EACH_THREAD(i, count) if (const Row r = locate(i, quads, columns); true)

INLINE Row locate(int i, Divisor quads, int columns) {
  const int column = QUAD * peel(i, quads);
  return {i, column, columns - column, (Index)i * columns + column};
}
