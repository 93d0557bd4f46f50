package machine

import "unsafe"

// Large is make for a slice that may be large and will be filled. It saves most of the page faults.
func Large[T uint8 | int32 | float32 | float64](n int) []T {
	values := make([]T, n)
	adviseHugePages(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), n*int(unsafe.Sizeof(values[0]))))
	return values
}
