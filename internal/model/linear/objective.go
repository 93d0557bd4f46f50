package linear

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Options are the choices of an Objective.
type Options struct {
	// L2 is σ. The paper's is 1/n, where n counts the rows of all shards.
	L2 float64

	// Scale makes the model a regression on the set's Targets. It has each label's unit, as for metrics.New.
	Scale []float64
	Loss  model.Loss // of a regression

	Weights   []float32 // of each row's loss; nil for all ones
	Smoothing float64   // of class labels

	Intercept bool
	Threads   int // 0 means all
}

// Objective is the core.Objective of a set, or of one shard of it. The same threads give the same bits.
type Objective struct {
	Model

	space     vec.Space
	set       *data.Sparse
	weights   []float32
	smoothing float64
	l2        float64
	loss      model.Loss
	scale     []float64
	workers   []*worker
	whole     whole
	counted   []int32 // 0, 1, 2, ...
}

// worker is one thread's share of an evaluation.
type worker struct {
	tally
	scores  []float64
	own     []float64 // its sum of gradients, or pairs of a weight and that sum
	squares float64
	_       [64]byte // keeps the next worker off this cache line
}

// New returns the objective of a set, which may be empty. The vectors of space must be those of a linalg.Host.
func New(space vec.Space, set *data.Sparse, o Options) *Objective {
	objective := &Objective{
		Model: Model{Width: set.Width, Classes: len(set.Classes), Labels: len(o.Scale), Intercept: o.Intercept},
		space: space, set: set, weights: o.Weights, smoothing: o.Smoothing, l2: o.L2, loss: o.Loss, scale: o.Scale,
		workers: make([]*worker, cmp.Or(o.Threads, runtime.GOMAXPROCS(0))),
	}
	const cacheLine = 8 // elements
	for i := range objective.workers {
		w := &worker{scores: make([]float64, objective.Outputs(), objective.Outputs()+cacheLine)}
		switch {
		case objective.usesPairs(set.Len() / len(objective.workers)):
			w.own = linalg.Floats(space.New(2 * objective.Parameters()))
		case i > 0 && i < objective.gradientThreads(set.Len()):
			w.own = linalg.Floats(space.New(objective.Parameters()))
		}
		objective.workers[i] = w
	}
	return objective
}

// Space implements core.Objective.
func (o *Objective) Space() vec.Space { return o.space }

// Samples implements core.Objective.
func (o *Objective) Samples() int { return o.set.Len() }

// Evaluate implements core.Objective.
func (o *Objective) Evaluate(w vec.Vector, segments []core.Segment) error {
	weights, err := o.floats(w)
	if err != nil {
		return err
	}
	for i := range segments {
		s := &segments[i]
		gradient, err := o.floats(s.Gradient)
		switch {
		case err != nil:
			return err
		case len(s.Rows) == 0:
			return errors.New("linear: a segment has no rows")
		case o.whole.covers(s.Rows):
			s.Loss = o.recall(weights, gradient)
		default:
			_, loss, penalty := o.evaluate(weights, gradient, s.Rows)
			s.Loss = loss + penalty
		}
	}
	return nil
}

// floats waits for the space, and returns the elements of a vector of weights.
func (o *Objective) floats(v vec.Vector) ([]float64, error) {
	if err := o.space.Wait(); err != nil {
		return nil, err
	}
	elements := linalg.Floats(v)
	if len(elements) != o.Parameters() {
		return nil, fmt.Errorf("linear: got a vector with %d elements on the host, want %d", len(elements), o.Parameters())
	}
	return elements, nil
}

// evaluate sets g to the gradient over rows. Each thread sums a range of the rows into a vector of its own,
// and then adds up a range of those vectors.
func (o *Objective) evaluate(w, g []float64, rows []int32) (workers []*worker, loss, penalty float64) {
	count := min(len(rows), o.set.Len())
	workers = o.workers[:o.gradientThreads(count)]
	paired := o.usesPairs(count / len(o.workers))
	o.sweep(len(g), func(_ *worker, from, to int) { clear(g[from:to]) })
	share(workers, len(rows), func(k *worker, from, to int) {
		switch {
		case paired:
			o.visitPairs(k, w, rows[from:to])
		case k == workers[0]:
			o.visit(k, o.set, o.weights, w, g, rows[from:to])
		default:
			clear(k.own[:len(g)])
			o.visit(k, o.set, o.weights, w, k.own[:len(g)], rows[from:to])
		}
	})
	mean, slopes := 1/float64(len(rows)), o.slopes()
	squares := o.sweep(len(g), func(k *worker, from, to int) {
		collect(g, workers, paired, from, to)
		floats.Scale(mean, g[from:to])
		if to = min(to, slopes); from < to {
			floats.AddScaled(g[from:to], o.l2, w[from:to])
			k.squares += floats.Dot(w[from:to], w[from:to])
		}
	})
	return workers, meanLoss(workers, len(rows)), o.l2 / 2 * squares
}

// collect adds a range of the workers' own sums to g.
func collect(g []float64, workers []*worker, paired bool, from, to int) {
	for i, k := range workers {
		if paired {
			for j := from; j < to; j++ {
				g[j] += k.own[2*j+1]
			}
		} else if i > 0 {
			floats.Add(g[from:to], k.own[from:to])
		}
	}
}

// visit sets the worker's tally to that of some rows, and adds their gradients to g unless that is nil.
func (o *Objective) visit(k *worker, set *data.Sparse, weights []float32, w, g []float64, rows []int32) {
	k.tally = tally{numbers: k.numbers}
	if o.isPlainBinary(weights) {
		o.visitBinary(&k.tally, set, w, g, 1, rows)
		return
	}
	for _, row := range rows {
		indices, values := set.Row(int(row))
		o.score(k.scores, w, 1, indices, values)
		o.addRow(&k.tally, k.scores, set, weights, row)
		if g == nil {
			continue
		}
		if len(k.scores) == 1 {
			scatter(g, 1, k.scores[0], indices, values)
		} else {
			scatterRows(g, k.scores, indices, values)
		}
		if o.Intercept {
			floats.Add(g[o.slopes():], k.scores)
		}
	}
}

func meanLoss(workers []*worker, rows int) (loss float64) {
	for _, k := range workers {
		loss += k.loss
	}
	return loss / float64(rows)
}
