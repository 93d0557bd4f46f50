package machine

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHugePages asks for 2 MB pages under a large buffer, which spares page faults and address translations.
func adviseHugePages(buffer []byte) {
	if len(buffer) >= 2<<20 {
		toPage := -uintptr(unsafe.Pointer(&buffer[0])) % uintptr(os.Getpagesize())
		_ = unix.Madvise(buffer[toPage:], unix.MADV_HUGEPAGE) // only a hint
	}
}
