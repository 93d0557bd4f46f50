// The random numbers of internal/noise, bit for bit.
#pragma once

#include "grid.cuh"

typedef unsigned long long Key;

INLINE Key noise_key(Key seed, Key offset) {
  Key z = seed + (offset + 1) * 0x9e3779b97f4a7c15ull;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ull;
  z = (z ^ z >> 27) * 0x94d049bb133111ebull;
  return z ^ z >> 31;
}

INLINE bool noise_kept(Key key, unsigned element, unsigned threshold) {
  unsigned h = ((unsigned)key + element * 0x9e3779b9u) ^ (unsigned)(key >> 32);
  h = (h ^ h >> 16) * 0x85ebca6bu;
  h = (h ^ h >> 13) * 0xc2b2ae35u;
  return (h ^ h >> 16) >= threshold;
}

struct Crop {
  int down, right;
  bool mirror;
};

// span is the number of different shifts: twice the largest, and one.
INLINE Crop noise_crop(Key key, Divisor span) {
  int low = key & 0xffffff, high = key >> 24 & 0xffffff;
  const int largest = value_of(span) / 2;
  return {peel(low, span) - largest, peel(high, span) - largest, key >> 63 == 1};
}

INLINE bool noise_alternate(Key seed, int row, Key pass) { return ((noise_key(~seed, row) >> 63) + pass) % 2 == 1; }
