// Both ends of a network: samples in, and the loss out.
#include "grid.cuh"
#include "noise.cuh"

// Sample n of x is sample rows[n], or sample n if rows is null: augmented as device.Augment describes, then
// standardised. moments holds the channels' centres, and then their scales. count is the number of elements of x.
template <typename Stored>
static __device__ inline void gather(float* x, const Stored* samples, const int* rows, const float* moments, Index count,
                                     int height, int width, int channels, int reach, int flip, Key seed, Key draw) {
  FOR_EACH_THREAD(i, count) {
    Place p = locate(i, height, width, channels);
    if (reach > 0 || flip) {
      const Crop crop = noise_crop(noise_key(seed, draw + p.n), reach);
      p.h += crop.down;
      p.w = (flip && crop.mirror ? width - 1 - p.w : p.w) + crop.right;
    }
    if (rows) p.n = rows[p.n];
    const bool inside = p.h >= 0 && p.h < height && p.w >= 0 && p.w < width;
    const float value = inside ? (float)samples[offset(p, height, width, channels)] : 0.0f;
    x[i] = (value - moments[p.c]) * moments[channels + p.c];
  }
}

KERNEL gather_pixels(float* __restrict__ x, const unsigned char* __restrict__ samples, const int* __restrict__ rows,
                     const float* __restrict__ moments, Index count, int height, int width, int channels, int reach,
                     int flip, Key seed, Key draw) {
  gather(x, samples, rows, moments, count, height, width, channels, reach, flip, seed, draw);
}

KERNEL gather_values(float* __restrict__ x, const float* __restrict__ samples, const int* __restrict__ rows,
                     const float* __restrict__ moments, Index count, int height, int width, int channels, int reach,
                     int flip, Key seed, Key draw) {
  gather(x, samples, rows, moments, count, height, width, channels, reach, flip, seed, draw);
}

// warp_argmax gives every lane the place of the first of a row's largest values.
static __device__ inline int warp_argmax(const float* row, int length) {
  int place = 0;
  float best = row[0];
  for (int j = lane(); j < length; j += WARP) {
    if (row[j] > best) {
      best = row[j];
      place = j;
    }
  }
  for (int distance = WARP / 2; distance > 0; distance /= 2) {
    const float other = __shfl_xor_sync(ALL_LANES, best, distance);
    const int other_place = __shfl_xor_sync(ALL_LANES, place, distance);
    if (other > best || (other == best && other_place < place)) {
      best = other;
      place = other_place;
    }
  }
  return place;
}

// A warp scores a sample. scores is (2, rows): the losses, and then 1 for each hit. d_logits may be null.
KERNEL cross_entropy(double* __restrict__ scores, float* __restrict__ d_logits, const float* __restrict__ logits,
                     const int* __restrict__ labels, Index rows, int classes, float scale) {
  FOR_EACH_WARP(n, rows) {
    const float* row = logits + n * classes;
    const int label = labels[n], predicted = warp_argmax(row, classes);
    const float largest = row[predicted], own = row[label] - largest;

    // Leaving the label's term out keeps the digits of a confident sample's small gradient.
    double others = 0;
    for (int j = lane(); j < classes; j += WARP) others += j == label ? 0.0f : expf(row[j] - largest);
    others = warp_sum(others);
    const double sum = others + expf(own);
    if (lane() == 0) {
      scores[n] = log(sum) - own;
      scores[rows + n] = predicted == label;
    }
    if (!d_logits) continue;
    const float factor = scale / (float)sum;
    for (int j = lane(); j < classes; j += WARP) {
      d_logits[n * classes + j] = factor * (j == label ? (float)-others : expf(row[j] - largest));
    }
  }
}
