package cache

import (
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// hint starts bringing part of a file into the system's memory, and does not wait.
func hint(file *os.File, start int64, size int) {
	const most = 128 << 10 // the kernel may cut a longer request short
	for at := 0; at < size; at += most {
		_ = unix.Fadvise(int(file.Fd()), start+int64(at), int64(min(size-at, most)), unix.FADV_WILLNEED)
	}
	runtime.KeepAlive(file)
}

// freeSpace is the bytes left on a folder's disk.
func freeSpace(folder string) (bytes int64, known bool) {
	var disk unix.Statfs_t
	err := unix.Statfs(folder, &disk)
	return int64(float64(disk.Bavail) * float64(disk.Bsize)), err == nil && disk.Blocks > 0
}
