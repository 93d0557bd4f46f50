// Samples on their way into a network.
#include "noise.cuh"
#include "tensor.cuh"

// A place in the stream of samples, and the same as passes over the set and a remainder.
struct Position {
  Key rng_offset, pass, within;
};

INLINE int reflected(int i, int n) { return i < 0 ? -i : i >= n ? 2 * (n - 1) - i : i; }

// Row n of x is sample rows[n], or sample n if rows is null, augmented as device.Augment describes. table holds the
// channels' scales, then their shifts, and then their blanks.
template <typename Stored>
INLINE void gather(Tensor x, const Stored* samples, const int* rows, const float* table, MATRIX, int height,
                   Divisor width, Divisor depth, Divisor span, Divisor set_size, int flip, int alternate,
                   int reflect, Key seed, Position first) {
  const int channels = value_of(depth);
  FOR_EACH_QUAD(r) {
    const Crop crop = noise_crop(noise_key(seed, first.rng_offset + r.row), span);
    const int row = rows ? rows[r.row] : r.row;
    int later_passes = first.within + r.row;
    peel(later_passes, set_size);
    const bool mirror = alternate ? noise_alternate(seed, row, first.pass + later_passes) : flip && crop.mirror;
    const Stored* sample = samples + (Index)row * columns;
    Quad q;
    FOR_QUAD(j) {
      int h = r.column + j;
      const int c = peel(h, depth), column = peel(h, width);
      int w = (mirror ? value_of(width) - 1 - column : column) + crop.right;
      h += crop.down;
      if (reflect) h = reflected(h, height), w = reflected(w, value_of(width));
      const bool inside = h >= 0 && h < height && w >= 0 && w < value_of(width);
      q.at[j] = inside ? sample[(h * value_of(width) + w) * channels + c] * table[c] + table[channels + c] : table[2 * channels + c];
    }
    store(x, r.at, r.n, q);
  }
}

#define GATHER(name, Stored)                                                                                    \
  KERNEL name(Tensor x, const Stored* samples, const int* rows, const float* table, const Position* first,      \
              MATRIX, int height, Divisor width, Divisor depth, Divisor span, Divisor set_size, int flip,       \
              int alternate, int reflect, Key seed) {                                                           \
    gather(x, samples, rows, table, count, quads, columns, height, width, depth, span, set_size, flip, alternate, \
           reflect, seed, *first);                                                                              \
  }

GATHER(gather_pixels, unsigned char)
GATHER(gather_values, float)
