package cluster

import (
	"encoding/binary"
	"math"
	"slices"
)

// Vectors travel as a vec.Space reads and writes them: little-endian floats of 4 or 8 bytes.

// element returns number i of raw.
func element(raw []byte, i, size int) float64 {
	if size == 4 {
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:])))
	}
	return math.Float64frombits(binary.LittleEndian.Uint64(raw[8*i:]))
}

func setElement(raw []byte, i, size int, value float64) {
	if size == 4 {
		binary.LittleEndian.PutUint32(raw[4*i:], math.Float32bits(float32(value)))
		return
	}
	binary.LittleEndian.PutUint64(raw[8*i:], math.Float64bits(value))
}

// addElements adds the start of src to dst.
func addElements(dst, src []byte, size int) {
	for i := range len(dst) / size {
		setElement(dst, i, size, element(dst, i, size)+element(src, i, size))
	}
}

// resize returns a slice of n elements, whatever their values, in the memory of s if it is large enough.
func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
