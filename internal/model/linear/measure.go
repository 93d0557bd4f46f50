package linear

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/optim/vec"
)

// Measurement describes weights on a set.
type Measurement struct {
	Loss    float64              // the mean over the rows
	Metrics *metrics.Accumulator // do not change it

	// Only Measure sets these.
	Penalty      float64 // σ/2·‖w‖²
	GradientNorm float64 // of Loss + Penalty
}

// whole is the latest evaluation of the whole set. With a full batch, a step and an epoch's measures want the
// same one, and whichever comes second finds it here.
type whole struct {
	rows              []int32 // all, in order; nil until Remember
	weights, gradient []float64
	measured          Measurement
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
	o.whole.weights, o.whole.gradient = linalg.Floats(o.space.New(o.Parameters())), linalg.Floats(o.space.New(o.Parameters()))
	o.whole.rows = o.count(o.set.Len())
}

// Measure evaluates w on the objective's whole set, which must not be empty.
func (o *Objective) Measure(w vec.Vector) (Measurement, error) {
	o.Remember()
	weights, err := o.floats(w)
	if err != nil {
		return Measurement{}, err
	}
	if start := time.Now(); o.refresh(weights) {
		o.whole.unclaimed = time.Since(start)
	}
	m, g := o.whole.measured, o.whole.gradient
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
	return o.whole.measured.Loss + o.whole.measured.Penalty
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
	o.startMetrics()
	workers, loss, penalty := o.evaluate(w, o.whole.gradient, o.whole.rows)
	o.whole.measured, o.whole.valid = Measurement{Loss: loss, Penalty: penalty, Metrics: o.endMetrics(workers, o.set.Len())}, true
	return true
}

// startMetrics lets the threads of a regression gather its metrics, which a step on a batch does without.
func (o *Objective) startMetrics() {
	for _, k := range o.workers {
		if o.Labels > 0 {
			k.numbers = metrics.New(o.scale)
		}
	}
}

// endMetrics adds up what the workers have gathered over so many rows.
func (o *Objective) endMetrics(workers []*worker, rows int) *metrics.Accumulator {
	total := metrics.New(o.scale)
	if o.Labels == 0 {
		total.AddClasses(rows, 0)
	}
	for _, k := range workers {
		if total.AddClasses(0, k.correct); k.numbers != nil {
			floats.Add(total.Sums, k.numbers.Sums)
		}
	}
	for _, k := range o.workers {
		k.numbers = nil
	}
	return total
}

// Test gives the loss and metrics of w on any set, not empty, of the same width and outputs.
func (o *Objective) Test(w vec.Vector, set *data.Sparse, rowWeights []float32) (Measurement, error) {
	weights, err := o.floats(w)
	if err != nil {
		return Measurement{}, err
	}
	workers := o.workers[:o.threads(o.work(set, set.Len())/grain)]
	rows := o.count(set.Len())
	o.startMetrics()
	share(workers, set.Len(), func(k *worker, from, to int) { o.visit(k, set, rowWeights, weights, nil, rows[from:to]) })
	return Measurement{Loss: meanLoss(workers, set.Len()), Metrics: o.endMetrics(workers, set.Len())}, nil
}

// count returns the numbers of the first n rows.
func (o *Objective) count(n int) []int32 {
	o.counted = slices.Grow(o.counted, max(0, n-len(o.counted)))
	for len(o.counted) < n {
		o.counted = append(o.counted, int32(len(o.counted)))
	}
	return o.counted[:n]
}
