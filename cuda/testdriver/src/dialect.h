// The part of CUDA C++ that kernels may use, for a host compiler. Whatever is missing here fails to compile.
// One file of a program includes this.
#pragma once

#include <math.h>

#include <type_traits>
#include <utility>

#include "kernel.h"

#define __global__
#define __device__
#define __host__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)  // enforced from the PTX
#define __shared__ static       // blocks run one after another

// Defined here, where the compiler can see that reading it needs no check.
testdriver::Position testdriver::position = {{}, {}, {1, 1, 1}, {1, 1, 1}};

#define threadIdx (std::as_const(testdriver::position).thread)
#define blockIdx (std::as_const(testdriver::position).block)
#define blockDim (std::as_const(testdriver::position).block_size)
#define gridDim (std::as_const(testdriver::position).grid_size)
constexpr int warpSize = 32;

#define __syncthreads() testdriver::barrier(__COUNTER__)
#define __shfl_sync(...) testdriver::shuffle<testdriver::Shuffle::INDEX, __COUNTER__>(__VA_ARGS__)
#define __shfl_up_sync(...) testdriver::shuffle<testdriver::Shuffle::UP, __COUNTER__>(__VA_ARGS__)
#define __shfl_down_sync(...) testdriver::shuffle<testdriver::Shuffle::DOWN, __COUNTER__>(__VA_ARGS__)
#define __shfl_xor_sync(...) testdriver::shuffle<testdriver::Shuffle::XOR, __COUNTER__>(__VA_ARGS__)

template <class A, class B, class T = std::common_type_t<A, B>>
static inline T min(A a, B b) {
  if constexpr (std::is_floating_point_v<T>) return fmin(T(a), T(b));
  return T(a) < T(b) ? a : b;
}

template <class A, class B, class T = std::common_type_t<A, B>>
static inline T max(A a, B b) {
  if constexpr (std::is_floating_point_v<T>) return fmax(T(a), T(b));
  return T(a) > T(b) ? a : b;
}

static inline float rsqrtf(float x) { return 1 / sqrtf(x); }
static inline double rsqrt(double x) { return 1 / sqrt(x); }
static inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
static inline int __float_as_int(float x) { return __builtin_bit_cast(int, x); }
static inline unsigned __umulhi(unsigned a, unsigned b) { return uint64_t(a) * b >> 32; }
static inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }

// Each is read or written in one access, whose alignment is checked.
struct float4 {
  typedef float Whole __attribute__((vector_size(16)));
  union {
    Whole whole;
    __extension__ struct { float x, y, z, w; };
  };
  float4(Whole all) : whole(all) {}
  float4(const float4& other) : whole(*const_cast<const volatile Whole*>(&other.whole)) {}
};

struct uint2 {
  union {
    uint64_t whole;
    __extension__ struct { unsigned x, y; };
  };
  uint2(uint64_t all) : whole(all) {}
  uint2(const uint2& other) : whole(*const_cast<const volatile uint64_t*>(&other.whole)) {}
};

static inline float4 make_float4(float x, float y, float z, float w) { return float4::Whole{x, y, z, w}; }
static inline uint2 make_uint2(unsigned x, unsigned y) { return uint64_t(y) << 32 | x; }

template <class T>
static inline void __stwb(T* to, const T& value) { to->whole = value.whole; }

namespace testdriver {

enum class Shuffle { INDEX, UP, DOWN, XOR };

// A warp is cut into segments of width lanes. A lane whose source lies past its segment keeps its own value.
template <Shuffle kind, int site, class T>
static inline T shuffle(unsigned mask, T value, unsigned operand, unsigned width = warpSize) {
  static_assert(std::is_arithmetic_v<T> && sizeof(T) <= 8);
  constexpr int ILLEGAL_INSTRUCTION = 715;
  if (width < 1 || width > warpSize || (width & (width - 1))) fault(ILLEGAL_INSTRUCTION, "shuffle of width %u", width);
  const unsigned lane = (threadIdx.x + blockDim.x * (threadIdx.y + blockDim.y * threadIdx.z)) % warpSize;
  const unsigned first = lane & ~(width - 1), last = first + width - 1, step = operand % warpSize;
  unsigned source = lane;
  if (kind == Shuffle::INDEX) source = first + step % width;
  if (kind == Shuffle::UP && lane >= first + step) source = lane - step;
  if (kind == Shuffle::DOWN && lane + step <= last) source = lane + step;
  if (kind == Shuffle::XOR && (lane ^ step) <= last) source = lane ^ step;

  union {
    uint64_t bits;
    T value;
  } word = {0};
  word.value = value;
  word.bits = exchange(mask, word.bits, source, site);
  return word.value;
}

template <class T>
constexpr Parameter describe() {
  static_assert(std::is_pointer_v<T> || std::is_arithmetic_v<T>, "a kernel takes only scalars and pointers");
  if constexpr (std::is_pointer_v<T>) {
    using Target = std::remove_pointer_t<T>;
    return {Parameter::POINTER, sizeof(T), alignof(std::conditional_t<std::is_void_v<Target>, char, Target>)};
  }
  return {std::is_floating_point_v<T> ? Parameter::REAL : Parameter::INTEGER, sizeof(T), 1};
}

template <auto kernel, class Signature = decltype(kernel)>
struct Entry;

template <auto kernel, class... Types>
struct Entry<kernel, void (*)(Types...)> {
  template <size_t... i>
  __attribute__((no_sanitize_address)) static void unpack(const uint64_t* arguments, std::index_sequence<i...>) {
    kernel(*reinterpret_cast<const Types*>(arguments + i)...);
  }

  static void call(const uint64_t* arguments) { unpack(arguments, std::index_sequence_for<Types...>()); }

  __attribute__((no_sanitize_address)) static bool enrol(const char* name) {
    static constexpr Parameter parameters[] = {describe<Types>()..., {}};
    return register_kernel({name, parameters, sizeof...(Types), call});
  }
};

}  // namespace testdriver

#define TESTDRIVER_KERNEL(name) static const bool name##_enrolled = testdriver::Entry<name>::enrol(#name);
