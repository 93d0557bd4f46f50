package cpu

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync/atomic"

	"github.com/nntrain/nntrain/internal/device/cpu/kernel"
)

// A thread polls so many times for its next job before it sleeps, and yields its core every so often meanwhile.
const (
	pollsBeforeSleep = 1 << 19
	pollsBeforeYield = 1 << 14
)

// A runner runs independent tasks: the pool in parallel, a worker one by one.
type runner interface {
	forEach(tasks int, task func(w *worker, i int))
}

// threadPool is a standing pool of threads. A job has one part for each worker. A thread takes its own worker's part,
// which keeps caches warm, and the caller takes any part that nobody has begun, so a busy machine stalls nothing.
// A part's result depends only on its worker, never on the thread that ran it.
type threadPool struct {
	workers  []*worker
	job      func(w *worker)
	closed   atomic.Bool
	panicked atomic.Pointer[string] // a part's panic goes on in the caller, who may recover

	round   paddedCounter // of jobs
	pending paddedCounter // parts of this job
}

// paddedCounter has its cache lines to itself.
type paddedCounter struct {
	_ [64]byte
	atomic.Int64
	_ [56]byte
}

func newThreadPool(isa kernel.Set, threads int) *threadPool {
	t := &threadPool{}
	for i := range threads {
		t.workers = append(t.workers, newWorker(isa, i, threads))
	}
	for _, w := range t.workers[1:] {
		go t.serve(w)
	}
	return t
}

// each runs job once for every worker.
func (t *threadPool) each(job func(w *worker)) {
	t.job = job
	t.pending.Store(int64(len(t.workers)))
	round := t.round.Add(1)
	for _, w := range t.workers[1:] {
		w.wake()
	}
	for _, w := range t.workers {
		t.attempt(w, round)
	}
	for polls := 1; t.pending.Load() > 0; polls++ {
		if polls%pollsBeforeYield == 0 {
			runtime.Gosched()
		}
	}
	if t.panicked.Load() != nil {
		panic(*t.panicked.Swap(nil))
	}
}

// spread cuts each worker's share of n items into even pieces of at most limit. A worker that has done its own helps
// the others, since one core is often the slower, so a piece must not add to a worker's sums.
func (t *threadPool) spread(n, limit int, piece func(w *worker, lo, hi int)) {
	if n == 1 {
		piece(t.workers[0], 0, 1)
		return
	}
	for _, w := range t.workers {
		w.taken.Store(0)
	}
	t.each(func(w *worker) {
		for i := range t.workers {
			owner := t.workers[(w.index+i)%len(t.workers)]
			first, end := owner.share(n)
			for size := even(max(end-first, 1), limit, 1); int(owner.taken.Load()) < end-first; {
				if lo := first + int(owner.taken.Add(int64(size))) - size; lo < end {
					piece(w, lo, min(lo+size, end))
				}
			}
		}
	})
}

func (t *threadPool) forEach(tasks int, task func(w *worker, i int)) {
	t.spread(tasks, 1, func(w *worker, i, _ int) { task(w, i) })
}

// sweep gives each worker its share of a vector's n elements, unless they are too few to be worth it.
func (t *threadPool) sweep(n int, part func(w *worker, lo, hi int)) {
	if n <= shortSweep {
		part(t.workers[0], 0, n)
		return
	}
	t.each(func(w *worker) {
		if lo, hi := w.share(ceilDiv(n, lineValues)); lo < hi {
			part(w, lo*lineValues, min(hi*lineValues, n))
		}
	})
}

// shareRows is sweep for n rows of so many elements.
func (t *threadPool) shareRows(n, size int, part func(w *worker, lo, hi int)) {
	if n == 1 || n*size <= shortSweep {
		part(t.workers[0], 0, n)
		return
	}
	t.spread(n, n, part)
}

func (t *threadPool) attempt(w *worker, round int64) {
	if w.begun.Load() == round-1 && w.begun.CompareAndSwap(round-1, round) {
		defer t.finishPart()
		t.job(w)
	}
}

func (t *threadPool) finishPart() {
	if cause := recover(); cause != nil {
		report := fmt.Sprintf("%v\n%s", cause, debug.Stack())
		t.panicked.Store(&report)
	}
	t.pending.Add(-1)
}

func (t *threadPool) serve(w *worker) {
	for seen, polls := int64(0), 1; !t.closed.Load(); polls++ {
		switch round := t.round.Load(); {
		case round != seen:
			t.attempt(w, round)
			seen, polls = round, 0
		case polls == pollsBeforeSleep:
			w.asleep.Store(true)
			if t.round.Load() == seen && !t.closed.Load() {
				<-w.alarm
			}
			w.asleep.Store(false)
			polls = 0
		case polls%pollsBeforeYield == 0:
			runtime.Gosched()
		}
	}
}

func (t *threadPool) close() {
	t.closed.Store(true)
	for _, w := range t.workers {
		w.wake()
	}
}
