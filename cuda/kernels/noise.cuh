// The random numbers of internal/noise, bit for bit.
#pragma once

typedef unsigned long long Key;

static __device__ inline Key noise_key(Key seed, Key draw) {
  Key z = seed + (draw + 1) * 0x9e3779b97f4a7c15ull;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ull;
  z = (z ^ z >> 27) * 0x94d049bb133111ebull;
  return z ^ z >> 31;
}

static __device__ inline bool noise_kept(Key key, unsigned element, unsigned threshold) {
  unsigned h = ((unsigned)key + element * 0x9e3779b9u) ^ (unsigned)(key >> 32);
  h = (h ^ h >> 16) * 0x85ebca6bu;
  h = (h ^ h >> 13) * 0xc2b2ae35u;
  return (h ^ h >> 16) >= threshold;
}

struct Crop {
  int down, right;
  bool mirror;
};

static __device__ inline Crop noise_crop(Key key, int reach) {
  const unsigned span = 2 * reach + 1, low = key & 0xffffff, high = key >> 24 & 0xffffff;
  return {(int)(low % span) - reach, (int)(high % span) - reach, key >> 63 == 1};
}
