// Package noise gives the random numbers of dropout and augmentation as pure functions of a seed and a draw.
// So a sample gets the same ones in both batches that share it, on every device, with no state to save.
package noise

// Key identifies the random numbers of one sample in one place of a network. It is SplitMix64's output function.
func Key(seed, draw uint64) uint64 {
	z := seed + (draw+1)*0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// Uniform is the i-th of a key's numbers, each in [0, 1).
func Uniform(key, i uint64) float64 { return float64(Key(key, i)>>11) / (1 << 53) }

// DropThreshold turns a dropout rate in [0, 1) into the threshold that Kept takes.
func DropThreshold(rate float64) uint32 { return uint32(rate * (1 << 32)) }

// Kept reports whether dropout keeps a sample's element, counted in the device's order (channels last).
// It mixes with MurmurHash3's 32-bit finaliser, which vector units can do too.
func Kept(key uint64, element int, threshold uint32) bool {
	h := (uint32(key) + uint32(element)*0x9e3779b9) ^ uint32(key>>32)
	h = (h ^ h>>16) * 0x85ebca6b
	h = (h ^ h>>13) * 0xc2b2ae35
	return h^h>>16 >= threshold
}

// Crop returns a sample's shifts, each in [−reach, reach], and whether it is mirrored if mirroring is on.
func Crop(key uint64, reach int) (down, right int, mirror bool) {
	span := uint64(2*reach + 1)
	return int(key&0xffffff%span) - reach, int(key>>24&0xffffff%span) - reach, key>>63 == 1
}

// Alternate reports whether a row is mirrored in a pass over its set: at random in the first, and then by turns
// (Jordan 2024, arXiv:2404.00498).
func Alternate(seed uint64, row int32, pass uint64) bool {
	return (Key(^seed, uint64(row))>>63+pass)%2 == 1
}
