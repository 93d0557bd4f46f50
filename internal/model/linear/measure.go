package linear

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/vec"
)

// Measures describe weights on a set.
type Measures struct {
	Loss, Accuracy float64 // means over the rows

	// Only Measure sets these.
	Penalty      float64 // σ/2·‖w‖²
	GradientNorm float64 // of Loss + Penalty
}

// whole is the latest evaluation of the whole set. With a full batch, a step and an epoch's measures want the
// same one, and whichever comes second finds it here.
type whole struct {
	rows              []int32 // all, in order; nil until Remember
	weights, gradient []float64
	measures          Measures
	valid             bool

	unclaimed time.Duration // its cost, if Measure made it and no step has used it
	borrowed  time.Duration
}

func (w *whole) covers(rows []int32) bool { return slices.Equal(rows, w.rows) }

// Remember allocates the two vectors that Measure needs. Calling it is optional: it lets the space count them
// with the rest of a set-up.
func (o *Objective) Remember() {
	if o.whole.rows != nil {
		return
	}
	o.whole.weights, o.whole.gradient = vec.Floats(o.space.New(o.Parameters())), vec.Floats(o.space.New(o.Parameters()))
	o.whole.rows = o.count(o.set.Len())
}

// Measure evaluates w on the objective's whole set, which must not be empty.
func (o *Objective) Measure(w vec.Vector) (Measures, error) {
	o.Remember()
	weights, err := o.floats(w)
	if err != nil {
		return Measures{}, err
	}
	if start := time.Now(); o.refresh(weights) {
		o.whole.unclaimed = time.Since(start)
	}
	m, g := o.whole.measures, o.whole.gradient
	m.GradientNorm = math.Sqrt(o.sweep(len(g), func(k *worker, from, to int) {
		k.squares += floats.Dot(g[from:to], g[from:to])
	}))
	return m, nil
}

// Borrowed returns the time that Evaluate has saved since the last call, by taking results from Measure.
// It belongs to the cost of training.
func (o *Objective) Borrowed() time.Duration {
	borrowed := o.whole.borrowed
	o.whole.borrowed = 0
	return borrowed
}

// recall sets g to the whole set's gradient, and returns its loss.
func (o *Objective) recall(w, g []float64) float64 {
	if !o.refresh(w) {
		o.whole.borrowed += o.whole.unclaimed
	}
	o.whole.unclaimed = 0
	o.sweep(len(g), func(_ *worker, from, to int) { copy(g[from:to], o.whole.gradient[from:to]) })
	return o.whole.measures.Loss + o.whole.measures.Penalty
}

// refresh evaluates the whole set at w and returns true, unless that is what it did last.
func (o *Objective) refresh(w []float64) bool {
	changed := o.sweep(len(w), func(k *worker, from, to int) {
		if k.squares > 0 || !slices.Equal(o.whole.weights[from:to], w[from:to]) {
			copy(o.whole.weights[from:to], w[from:to])
			k.squares = 1
		}
	})
	if o.whole.valid && changed == 0 {
		return false
	}
	o.whole.measures, o.whole.valid = o.evaluate(w, o.whole.gradient, o.whole.rows), true
	return true
}

// Test gives the loss and accuracy of w on any set, not empty, of the same width and classes.
func (o *Objective) Test(w vec.Vector, set *data.Sparse) (Measures, error) {
	weights, err := o.floats(w)
	if err != nil {
		return Measures{}, err
	}
	workers := o.workers[:o.threads(o.work(set, set.Len())/grain)]
	rows := o.count(set.Len())
	share(workers, set.Len(), func(k *worker, from, to int) { o.visit(k, set, weights, nil, rows[from:to]) })
	return means(workers, set.Len()), nil
}

// count returns the numbers of the first n rows.
func (o *Objective) count(n int) []int32 {
	o.counted = slices.Grow(o.counted, max(0, n-len(o.counted)))
	for len(o.counted) < n {
		o.counted = append(o.counted, int32(len(o.counted)))
	}
	return o.counted[:n]
}
