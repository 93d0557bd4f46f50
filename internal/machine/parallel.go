package machine

import (
	"sync"
	"sync/atomic"
)

// Parallel runs work on so many goroutines, at least one, and waits for them. The caller's is thread 0.
func Parallel(threads int, work func(thread int)) {
	var others sync.WaitGroup
	for t := 1; t < threads; t++ {
		others.Go(func() { work(t) })
	}
	defer others.Wait()
	work(0)
}

// Share gives each thread an even range of n items, which is the same in every call.
func Share(threads, n int, work func(thread, lo, hi int)) {
	threads = max(threads, 1)
	Parallel(threads, func(t int) { work(t, t*n/threads, (t+1)*n/threads) })
}

// Each gives n items, in their order, to whichever thread is free.
func Each(threads, n int, work func(thread, i int)) {
	var taken atomic.Int64
	Parallel(min(threads, n), func(t int) {
		for i := int(taken.Add(1)) - 1; i < n; i = int(taken.Add(1)) - 1 {
			work(t, i)
		}
	})
}
