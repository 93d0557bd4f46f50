// Samples on their way into a network.
#include "noise.cuh"
#include "tensor.cuh"

// Row n of x is sample rows[n], or sample n if rows is null, augmented as device.Augment describes. table holds the
// channels' scales, then their shifts, and then their blanks.
template <typename Stored>
INLINE void gather(Tensor x, const Stored* samples, const int* rows, const float* table, MATRIX, int height,
                   Divisor width, Divisor depth, Divisor span, int flip, Key seed, Key rng_offset) {
  const int channels = value_of(depth);
  FOR_EACH_QUAD(r) {
    const Crop crop = noise_crop(noise_key(seed, rng_offset + r.row), span);
    const Stored* sample = samples + (Index)(rows ? rows[r.row] : r.row) * columns;
    Quad q;
    FOR_QUAD(j) {
      int h = r.column + j;
      const int c = peel(h, depth), column = peel(h, width);
      const int w = (flip && crop.mirror ? value_of(width) - 1 - column : column) + crop.right;
      h += crop.down;
      const bool inside = h >= 0 && h < height && w >= 0 && w < value_of(width);
      q.at[j] = inside ? sample[(h * value_of(width) + w) * channels + c] * table[c] + table[channels + c] : table[2 * channels + c];
    }
    store(x, r.at, r.n, q);
  }
}

#define GATHER(name, Stored)                                                                                  \
  KERNEL name(Tensor x, const Stored* samples, const int* rows, const float* table, const Key* rng_offset,    \
              MATRIX, int height, Divisor width, Divisor depth, Divisor span, int flip, Key seed) {           \
    gather(x, samples, rows, table, count, quads, columns, height, width, depth, span, flip, seed, *rng_offset); \
  }

GATHER(gather_pixels, unsigned char)
GATHER(gather_values, float)
