package cache

import "golang.org/x/sys/unix"

// prefetch has the kernel queue all the reads at once, which a disk serves far faster than one after another.
func (r *Rows) prefetch(rows []int32) {
	file, err := r.file.SyscallConn()
	if err != nil {
		return
	}
	_ = file.Control(func(fd uintptr) {
		for len(rows) > 0 {
			run, start, size := r.nearby(rows)
			_ = unix.Fadvise(int(fd), start, int64(size), unix.FADV_WILLNEED) // only a hint
			rows = rows[run:]
		}
	})
}

// freeSpace is the bytes left on a folder's disk.
func freeSpace(folder string) (bytes int64, known bool) {
	var disk unix.Statfs_t
	err := unix.Statfs(folder, &disk)
	return int64(float64(disk.Bavail) * float64(disk.Bsize)), err == nil && disk.Blocks > 0
}
