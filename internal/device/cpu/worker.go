package cpu

import (
	"sync/atomic"

	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// worker is one share of the work, with the scratch room for it.
type worker struct {
	kernel.Set
	forecast
	index, count int

	begun  paddedCounter // the latest round whose part a thread has taken
	taken  paddedCounter // items of its share, in spread
	asleep atomic.Bool
	alarm  chan struct{}

	consecutive [productRows]int32 // 0, 1, 2, ...

	packedA, packedB scratch    // of a matrix product
	padded, dPadded  framedRoom // an input with its border, and an output's gradient with its own
	canvas           scratch    // framed images whose margins are written too
	mid              scratch    // a layer's values before pooling, or their gradient
	staging          scratch    // between two steps of one task
	partial          scratch    // this worker's part of a weight gradient
	planes           winogradPlanes
	sums             columnSums
	entries          []kernel.Entry
	rows             []kernel.SparseRow
	dots             []float64
	mapping          kernel.Mapping
}

func newWorker(isa kernel.Set, index, count int) *worker {
	w := &worker{Set: isa, index: index, count: count, alarm: make(chan struct{}, 1)}
	for i := range w.consecutive {
		w.consecutive[i] = int32(i)
	}
	return w
}

func (w *worker) wake() {
	if w.asleep.Load() {
		select {
		case w.alarm <- struct{}{}:
		default:
		}
	}
}

// share is the worker's part of n items. The first worker's is never empty.
func (w *worker) share(n int) (lo, hi int) {
	return ceilDiv(n*w.index, w.count), ceilDiv(n*(w.index+1), w.count)
}

// pieces walks the worker's share of n items in even pieces of at most limit.
func (w *worker) pieces(n, limit int, piece func(lo, hi int)) {
	if lo, hi := w.share(n); lo < hi {
		for size := even(hi-lo, limit, 1); lo < hi; lo += size {
			piece(lo, min(lo+size, hi))
		}
	}
}

func (w *worker) forEach(tasks int, task func(w *worker, i int)) {
	for i := range tasks {
		task(w, i)
	}
}

// put copies or adds src to dst.
func (w *worker) put(dst, src []float32, mode kernel.Mode) {
	w.Copy(&kernel.Block{Out: dst, In: src, Rows: 1, Cols: len(src), Mode: mode})
}

func (w *worker) scale(x []float32, factor float32) {
	w.Combine(&kernel.Combine{Out: x, Coefs: []float32{factor}, Terms: [][]float32{x}, To: len(x)})
}

// resize returns a slice of n elements with any content, in s's room if that suffices.
func resize[T kernel.Entry | kernel.SparseRow | float64](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
