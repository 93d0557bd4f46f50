//go:build !linux

package cache

import "os"

func hint(*os.File, int64, int) {}

func freeSpace(string) (bytes int64, known bool) { return 0, false }
