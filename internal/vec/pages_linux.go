package vec

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages spares a long vector most of its page faults, and reads at random most of their TLB misses.
func preferHugePages(elements []float64) {
	const hugePage = 2 << 20
	if size := len(elements) * hostElementSize; size >= hugePage {
		start := unsafe.Pointer(unsafe.SliceData(elements))
		toPage := -uintptr(start) % uintptr(os.Getpagesize())
		_ = unix.Madvise(unsafe.Slice((*byte)(start), size)[toPage:], unix.MADV_HUGEPAGE) // only a hint
	}
}
