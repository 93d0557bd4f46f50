package optim

import (
	"errors"
	"fmt"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// method is an algorithm.
type method interface {
	part

	// step evaluates batch at.k and moves from at.current. It leaves the new weights in at.previous.
	step(at iterate, batches source, rate float64) (measurement, error)
}

// rule is a method that only turns a batch gradient into the next weights.
type rule interface {
	part

	// update moves from at.current, and leaves the result in at.previous.
	update(at iterate, gradient vec.Vector, rate float64) error
}

// firstOrder is the method that follows a rule.
type firstOrder struct{ rule }

func (f firstOrder) step(at iterate, batches source, rate float64) (measurement, error) {
	m, err := batches.measure(at.k, at.current, vec.Vector{})
	if err != nil {
		return m, err
	}
	return m, f.update(at, m.gradient, rate)
}

// iterate is the weights w_k and w_{k−1}. A step overwrites the older only once the loss of the newer has
// proved finite, so one good point always survives.
type iterate struct {
	k                 int
	current, previous vec.Vector
}

// review follows a step, which has led to at. It may change the plan or the new weights, and adds to m its
// own cost and any reason to stop.
type review func(at iterate, m *measurement) error

// optimizer runs a method on a source's batches, and keeps the counts.
type optimizer struct {
	*setup
	method   method
	source   source
	reviews  []review
	rate     func(k int) float64
	epochEnd func(epochs int) int

	at iterate
	counts
	latest measurement // of the last step; its gradient is none once the norms are taken
}

func (o *optimizer) Step() error {
	o.latest = measurement{}
	m, err := o.method.step(o.at, o.source, o.rate(o.at.k))
	if errors.Is(err, errConverged) {
		o.space.Combine(o.at.previous, []float64{1}, []vec.Vector{o.at.current})
		m.stayed = true
	} else if err != nil {
		return fmt.Errorf("step %d: %w", o.at.k+1, err)
	}
	o.at.current, o.at.previous, o.latest = o.at.previous, o.at.current, m
	return o.endStep()
}

// endStep reviews and counts the latest step.
func (o *optimizer) endStep() (err error) {
	m := &o.latest
	if o.at.k++; o.at.k == 1 {
		o.FirstLoss = m.loss
	}
	for _, review := range o.reviews {
		if err = review(o.at, m); err != nil {
			err = fmt.Errorf("step %d: %w", o.at.k, err)
			break
		}
	}
	if m.skippedPair {
		o.PairsSkipped++
	}
	o.Samples, o.Loss, o.Norms = o.Samples+int64(m.samples), m.loss, norms{}
	o.Converged, o.Stalled = m.stop == core.StopTolerance, m.stop == core.StopLineSearch
	return err
}

func (o *optimizer) Weights() vec.Vector { return o.at.current }

func (o *optimizer) LastGood() vec.Vector { return o.at.previous }

func (o *optimizer) EpochEnd(epochs int) int { return o.epochEnd(epochs) }
