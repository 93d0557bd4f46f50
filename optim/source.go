package optim

import (
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// source yields the gradients of each step.
type source interface {
	part

	// measure evaluates batch k at w, in one call of the objective. Unless y is none, it puts there the change
	// of the gradient since step k−1, if it has one. After an error its state is as before.
	measure(k int, w, y vec.Vector) (measurement, error)

	// spare is a vector that is free between steps. It may be the latest gradient.
	spare() vec.Vector
}

// measurement is what one step has learned.
type measurement struct {
	gradient vec.Vector // of the batch; valid until the next step
	loss     float64    // of the batch; finite
	samples  int        // sample gradients computed
	noise    float64    // the gradient's variance over its square; 0 if it is not measured
	hasY     bool

	segments []core.Segment // of the batch; none with workers

	// The method and the reviews add these.
	gamma       float64 // the scale of H⁰
	skippedPair bool
	stayed      bool   // the weights did not move
	stop        string // a reason to end the run
}

// newSource evaluates the plan's batches on objective.
func newSource(c *setup, objective core.Objective) source {
	if c.plan.overlap == 0 {
		return newBatchSource(c, newWholeBatches(c, objective))
	}
	split := newSplitBatches(c, objective)
	if c.settings.usesY() && c.settings.Pairs == pairsOverlap {
		return &overlapSource{split: split, gradient: c.newVector(), lastTail: c.newVector(), sum: newSum(c.space, 2)}
	}
	if !split.independent {
		split.head = c.newVector()
	}
	return newBatchSource(c, split)
}

// usesY reports whether the method needs the change of the gradient over a step.
func (s Settings) usesY() bool {
	return s.Method == methodLBFGS && s.Memory > 0 || s.Method == methodAuto
}

// batchSource takes y, if it is wanted, from the gradients of two consecutive batches. With a full batch that
// is classic L-BFGS; with any other, these are the naive pairs.
type batchSource struct {
	stateless
	batches        batches
	gradient, last vec.Vector // last is none without pairs
	sum            *sum
}

func newBatchSource(c *setup, b batches) *batchSource {
	s := &batchSource{batches: b, gradient: c.newVector(), sum: newSum(c.space, 2)}
	if c.settings.usesY() {
		s.last = c.newVector()
	}
	return s
}

func (s *batchSource) measure(k int, w, y vec.Vector) (measurement, error) {
	m, err := s.batches.evaluate(k, w, s.gradient)
	if err != nil || y.IsNone() {
		return m, err
	}
	if m.hasY = k > 0; m.hasY {
		s.sum.add(1, s.gradient).add(-1, s.last).into(y)
	}
	s.gradient, s.last = s.last, s.gradient
	return m, nil
}

func (s *batchSource) spare() vec.Vector { return s.gradient }

func (s *batchSource) save(to *savedState) { to.keep("batch_gradient", s.last) }

// overlapSource takes y from the same samples at two consecutive points: the tail of one batch, which is the
// head of the next.
type overlapSource struct {
	stateless
	split              *splitBatches
	gradient, lastTail vec.Vector
	sum                *sum
}

func (s *overlapSource) measure(k int, w, y vec.Vector) (measurement, error) {
	s.split.head = y // y is then formed in place
	m, err := s.split.evaluate(k, w, s.gradient)
	if err != nil {
		return m, err
	}
	if m.hasY = k > 0; m.hasY {
		s.sum.add(1, y).add(-1, s.lastTail).into(y)
	}
	s.split.tail, s.lastTail = s.lastTail, s.split.tail
	return m, nil
}

func (s *overlapSource) spare() vec.Vector { return s.gradient }

func (s *overlapSource) save(to *savedState) { to.keep("overlap_gradient", s.lastTail) }
