package linalg

import "fmt"

// OutOfMemoryError says that a set-up needs more bytes than its device has.
type OutOfMemoryError struct {
	Device            string
	Needed, Available int64
}

func (e *OutOfMemoryError) Error() string {
	const gigabyte = 1e9
	return fmt.Sprintf("this run needs %.2f GB of memory and %s has %.2f GB free",
		float64(e.Needed)/gigabyte, e.Device, float64(e.Available)/gigabyte)
}
