// A convolution is a matrix product with its input's patches: for each output pixel and group, a row of
// (size_h, size_w, channels of the group).
#include "window.cuh"

// The matrix has a row for each run of elements that lie together in x. A row of a patch is one run if there is one
// group, and else one for each pixel. Each patch is followed by so many ones.
KERNEL im2col(float* patches, Tensor x, MATRIX, WINDOW, Divisor runs, Divisor patch_rows, Divisor groups, int channels,
              int group_channels, int ones) {
  const Window window = THE_WINDOW;
  const int pitch = value_of(in_w) * channels, patch_size = size_h * size_w * group_channels;
  FOR_EACH_QUAD(r) {
    int patch = r.row;
    const int run = peel(patch, runs), row = peel(patch, patch_rows);
    int pixel = patch;
    const int group = peel(pixel, groups);
    const Pixel out = window.output(pixel);
    const int h = window.h.origin(out.h) + row;
    const int along = (window.w.origin(out.w) + run) * channels + group * group_channels + r.column;

    Quad q = filled(0);
    if (h >= 0 && h < value_of(in_h)) {
      const Index start = window.input(out.n, h, 0) * channels;
      if (along >= 0 && along < pitch) {
        q = load(x, start + along, min(r.n, pitch - along));
      } else if (along < 0) {
        FOR_QUAD(j) if (along + j >= 0 && along + j < pitch) q.at[j] = load_one(x, start + (along + j));
      }
    }
    float* to = patches + r.at + (Index)patch * ones;
    store(to, r.n, q);
    if (ones && (run | row | r.column) == 0) to[patch_size] = 1;
  }
}

// The transpose of im2col. Each element of dx collects from the patches that hold it, so no two threads write
// the same place. The matrix is dx, with a row for each pixel and group.
KERNEL col2im(Tensor dx, const float* patches, MATRIX, WINDOW, Divisor groups) {
  const Window window = THE_WINDOW;
  FOR_EACH_QUAD(r) {
    int pixel = r.row;
    const int group = peel(pixel, groups);
    const Pixel in = window.input(pixel);
    Quad sum = filled(0);
    FOR_EACH_OUTPUT(p, window, in) {
      const Index patch = window.output(p.n, p.h, p.w) * value_of(groups) + group;
      const Quad q = load(patches + (patch * (size_h * size_w) + window.tap(in, p)) * columns + r.column, r.n);
      FOR_QUAD(j) sum.at[j] += q.at[j];
    }
    store(dx, r.at, r.n, sum);
  }
}
