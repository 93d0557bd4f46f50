package linear

import (
	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/machine"
)

const (
	grain      = 1 << 16 // the fewest multiplications that repay waking a thread
	rowCost    = 16      // of a row's exponential and logarithm, in non-zeros
	sweepBlock = 2048    // elements; a few such blocks fit the first-level cache
)

// work estimates the multiplications that it takes to score some rows of a set.
func (m Model) work(set *data.Sparse, rows int) int {
	return rows * (rowCost + perRow(set)) * m.Outputs()
}

// perRow is the mean number of non-zeros.
func perRow(set *data.Sparse) int { return int(set.NonZeros() / int64(max(set.Len(), 1))) }

// gradientThreads gives a thread only as many rows as repay adding its vector to the others.
func (o *Objective) gradientThreads(rows int) int {
	const streamed = 4 // elements that are read in order for the price of one at random
	return o.threads(o.work(o.set, rows) / max(grain, o.Parameters()/streamed))
}

func (o *Objective) threads(wanted int) int { return max(1, min(wanted, len(o.workers))) }

// share gives each worker its range of n things, and waits for them all.
func share(workers []*worker, n int, do func(k *worker, from, to int)) {
	machine.Share(len(workers), n, func(t, from, to int) { do(workers[t], from, to) })
}

// sweep visits n elements block by block, on several threads. It returns the sum of what do has added to the
// workers' squares.
func (o *Objective) sweep(n int, do func(k *worker, from, to int)) (squares float64) {
	workers := o.workers[:o.threads(n/grain)]
	share(workers, n, func(k *worker, from, to int) {
		k.squares = 0
		for ; from < to; from += sweepBlock {
			do(k, from, min(from+sweepBlock, to))
		}
	})
	for _, k := range workers {
		squares += k.squares
	}
	return squares
}
