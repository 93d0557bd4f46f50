package machine

import (
	"slices"
	"testing"
)

func TestThreadsVisitEveryItemOnce(t *testing.T) {
	for _, threads := range []int{0, 1, 3, 20} {
		for _, n := range []int{0, 1, 7} {
			shared, taken := make([]int, n), make([]int, n)
			Share(threads, n, func(_, lo, hi int) {
				for i := lo; i < hi; i++ {
					shared[i]++
				}
			})
			Each(threads, n, func(_, i int) { taken[i]++ })
			if once := slices.Repeat([]int{1}, n); !slices.Equal(shared, once) || !slices.Equal(taken, once) {
				t.Errorf("%d threads: Share visited %v, and Each %v", threads, shared, taken)
			}
		}
	}
}
