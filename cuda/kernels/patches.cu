// A convolution is a matrix product with its input's patches: (n, out_h, out_w) rows of (kernel_h, kernel_w, channels).
#include "grid.cuh"

// Each patch is followed by so many ones. count is the number of elements of patches.
static __device__ inline void copy_patches(float* __restrict__ patches, const float* __restrict__ x, Index count,
                                           int height, int width, int channels, int out_h, int out_w, int kernel_h,
                                           int kernel_w, int stride, int padding, unsigned ones) {
  // One row of a patch is one run of a row of the image.
  const unsigned run = kernel_w * channels, patch_size = kernel_h * run;
  const int pitch = width * channels;
  FOR_EACH_THREAD(i, count) {
    const Index patch = i / (patch_size + ones);
    const unsigned k = i - patch * (patch_size + ones);
    const Place out = locate(patch, out_h, out_w, 1);
    const int h = out.h * stride - padding + (int)(k / run);
    const int along = (out.w * stride - padding) * channels + (int)(k % run);
    const bool inside = h >= 0 && h < height && along >= 0 && along < pitch;
    patches[i] = k >= patch_size ? 1.0f : inside ? x[(out.n * height + h) * pitch + along] : 0.0f;
  }
}

KERNEL im2col(float* __restrict__ patches, const float* __restrict__ x, Index count, int height, int width, int channels,
              int out_h, int out_w, int kernel_h, int kernel_w, int stride, int padding) {
  copy_patches(patches, x, count, height, width, channels, out_h, out_w, kernel_h, kernel_w, stride, padding, 0);
}

KERNEL im2col_with_ones(float* __restrict__ patches, const float* __restrict__ x, Index count, int height, int width,
                        int channels, int out_h, int out_w, int kernel_h, int kernel_w, int stride, int padding) {
  copy_patches(patches, x, count, height, width, channels, out_h, out_w, kernel_h, kernel_w, stride, padding, 1);
}

// The transpose of im2col. Each element of dx collects from the patches that hold it, so no two threads write
// the same place. count is the number of elements of dx.
KERNEL col2im(float* __restrict__ dx, const float* __restrict__ patches, Index count, int height, int width,
              int channels, int out_h, int out_w, int kernel_h, int kernel_w, int stride, int padding) {
  const int patch_size = kernel_h * kernel_w * channels;
  FOR_EACH_THREAD(i, count) {
    const Place p = locate(i, height, width, channels);
    const int h = p.h + padding, w = p.w + padding;
    const int top = h < kernel_h ? 0 : (h - kernel_h) / stride + 1, bottom = h / stride;
    const int left = w < kernel_w ? 0 : (w - kernel_w) / stride + 1, right = w / stride;
    float sum = 0;
    for (int oh = top; oh <= bottom && oh < out_h; oh++) {
      for (int ow = left; ow <= right && ow < out_w; ow++) {
        const int k = ((h - oh * stride) * kernel_w + w - ow * stride) * channels + p.c;
        sum += patches[offset({p.n, oh, ow, 0}, out_h, out_w, 1) * patch_size + k];
      }
    }
    dx[i] = sum;
  }
}
