// Functions of each element. The host finds their kernels by the names in internal/graph/op.
#include "epilogue.cuh"

// MAP makes the kernel of an expression in a and b. The second operand may be null. The matrix is one row.
#define MAP(name, expression)                                                                         \
  KERNEL map_##name(Tensor y, Tensor first, Tensor second, MATRIX) {                                  \
    FOR_EACH_QUAD(r) {                                                                                \
      const Quad as = load(first, r.at, r.n), bs = second ? load(second, r.at, r.n) : filled(0);      \
      Quad q;                                                                                         \
      FOR_QUAD(j) {                                                                                   \
        [[maybe_unused]] const float a = as.at[j], b = bs.at[j];                                      \
        q.at[j] = expression;                                                                         \
      }                                                                                               \
      store(y, r.at, r.n, q);                                                                         \
    }                                                                                                 \
  }

#define FUNCTIONS(name, value, at, slope)                 \
  INLINE float name##_value(float x) { return value; }    \
  INLINE float name##_slope(float at) { return slope; }
#define MAPS(name) MAP(name, name##_value(a)) MAP(name##_gradient, name##_slope(a) * b)

// An activation's value is an expression in its input x. So is its slope, unless it is MONOTONIC: then that is an
// expression in its output y. All pass NaN on, so that divergence shows in the loss.
#define ACTIVATION(name, value, slope) FUNCTIONS(name, value, x, slope) MAPS(name)
#define MONOTONIC(name, value, slope) FUNCTIONS(name, value, y, slope) MAPS(name) EPILOGUE(name)

INLINE float logistic(float x) { return 1 / (1 + expf(-x)); }
INLINE float normal_cdf(float x) { return erfcf(x * -0.70710678f) * 0.5f; }

FUNCTIONS(identity, x, y, 1) EPILOGUE(identity)
MONOTONIC(relu, larger(x, 0), y > 0)
MONOTONIC(softplus, larger(x, 0) + log1pf(expf(-fabsf(x))), -expm1f(-y))
MONOTONIC(tanh, tanhf(x), (1 - y) * (1 + y))
MONOTONIC(sigmoid, logistic(x), y * (1 - y))
ACTIVATION(gelu, x * normal_cdf(x), normal_cdf(x) + x * expf(x * x * -0.5f) * 0.39894228f)
ACTIVATION(silu, x * logistic(x), logistic(x) * (1 + x * logistic(-x)))

MAP(add, a + b)
MAP(sub, a - b)
MAP(mul, a * b)
MAP(div, a / b)
MAP(pow, powf(a, b))
MAP(lt, a < b)
MAP(gt, a > b)
MAP(le, a <= b)
MAP(ge, a >= b)
MAP(eq, a == b)
MAP(ne, a != b)
MAP(min, -larger(-a, -b))
MAP(max, larger(a, b))
MAP(abs, fabsf(a))
MAP(ceil, ceilf(a))
MAP(floor, floorf(a))
MAP(sin, sinf(a))
MAP(cos, cosf(a))
MAP(sqrt, sqrtf(a))
MAP(exp, expf(a))
MAP(expm1, expm1f(a))
MAP(ln, logf(a))
MAP(log2, log2f(a))
MAP(log1p, log1pf(a))
MAP(sign, (a > 0) - (a < 0))
MAP(neg, -a)
MAP(square, a * a)
MAP(cube, a * a * a)
MAP(inv, 1 / a)
MAP(invSqrt, 1 / sqrtf(a))
