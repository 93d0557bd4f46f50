//go:build !linux

package cache

func (r *Rows) prefetch(rows []int32) { r.Each(rows, func(int, []byte) {}) }

func freeSpace(string) (bytes int64, known bool) { return 0, false }
