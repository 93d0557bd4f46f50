package machine

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/cpu"
)

// Encode writes values to raw, little-endian.
func Encode(raw []byte, values []float32) {
	if cpu.IsBigEndian {
		_, _ = binary.Encode(raw, binary.LittleEndian, values) // the caller has made room
		return
	}
	copy(raw[:4*len(values)], bytesOf(values))
}

// Decode is the inverse of Encode.
func Decode(values []float32, raw []byte) {
	if cpu.IsBigEndian {
		_, _ = binary.Decode(raw, binary.LittleEndian, values)
		return
	}
	copy(bytesOf(values), raw[:4*len(values)])
}

func bytesOf(values []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values))
}
