// Layers without weights, and copies. The matrix is the tensor that is written.
#include "noise.cuh"
#include "window.cuh"

KERNEL avgpool(Tensor y, Tensor x, MATRIX, WINDOW, float scale) {
  const Window window = THE_WINDOW;
  FOR_EACH_QUAD(r) {
    const Pixel out = window.output(r.row);
    Quad sum = filled(0);
    FOR_EACH_INPUT(p, window, out) {
      const Quad q = load(x, window.input(p.n, p.h, p.w) * columns + r.column, r.n);
      FOR_QUAD(j) sum.at[j] += q.at[j] * scale;
    }
    store(y, r.at, r.n, sum);
  }
}

KERNEL avgpool_gradient(Tensor dx, Tensor dy, MATRIX, WINDOW, float scale) {
  const Window window = THE_WINDOW;
  FOR_EACH_QUAD(r) {
    const Pixel in = window.input(r.row);
    Quad sum = filled(0);
    FOR_EACH_OUTPUT(p, window, in) {
      const Quad q = load(dy, window.output(p.n, p.h, p.w) * columns + r.column, r.n);
      FOR_QUAD(j) sum.at[j] += q.at[j] * scale;
    }
    store(dx, r.at, r.n, sum);
  }
}

// Serves both directions: the mask is computed again, not stored. A row is a sample.
KERNEL dropout(Tensor out, Tensor in, const Key* rng_offset, MATRIX, Key seed, Index threshold, float scale) {
  FOR_EACH_QUAD(r) {
    const Key key = noise_key(seed, *rng_offset + r.row);
    Quad q = load(in, r.at, r.n);
    FOR_QUAD(j) q.at[j] = noise_kept(key, r.column + j, threshold) ? q.at[j] * scale : 0.0f;
    store(out, r.at, r.n, q);
  }
}

// Copies, or adds, a matrix whose rows lie so many elements apart.
KERNEL copy(Tensor to, Tensor from, MATRIX, int to_pitch, int from_pitch, int accumulate) {
  FOR_EACH_QUAD(r) {
    const Index at = (Index)r.row * to_pitch + r.column;
    Quad q = load(from, (Index)r.row * from_pitch + r.column, r.n);
    if (accumulate) {
      const Quad old = load(to, at, r.n);
      FOR_QUAD(j) q.at[j] += old.at[j];
    }
    store(to, at, r.n, q);
  }
}

// op.Strided, where a row is a sample, and the samples of x lie pitch apart.
KERNEL strided(Tensor y, const float* x, MATRIX, Divisor count1, Divisor count2, Divisor count3, int stride0, int stride1,
               int stride2, int stride3, int pitch) {
  FOR_EACH_QUAD(r) {
    Quad q;
    FOR_QUAD(j) {
      int i0 = r.column + j;
      const int i3 = peel(i0, count3), i2 = peel(i0, count2), i1 = peel(i0, count1);
      q.at[j] = j < r.n ? x[(Index)r.row * pitch + (i0 * stride0 + i1 * stride1 + i2 * stride2 + i3 * stride3)] : 0.0f;
    }
    store(y, r.at, r.n, q);
  }
}
