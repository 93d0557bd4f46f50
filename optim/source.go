package optim

import (
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// source yields the gradients of each step.
type source interface {
	// measure evaluates batch k at w, in one call of the objective. Unless y is none, it puts there the change
	// of the gradient since step k−1, if it has one. After an error its state is as before.
	measure(k int, w, y vec.Vector) (measurement, error)

	// spare is a vector that is free between steps. It may be the latest gradient.
	spare() vec.Vector

	// state lists the vectors that outlive a step.
	state() []problem.NamedVector
}

// measurement is what a source has learned in one step.
type measurement struct {
	gradient vec.Vector // of the batch; valid until the next step
	loss     float64    // of the batch; finite
	samples  int        // sample gradients computed
	noise    float64    // the gradient's variance over its square; 0 if it is not measured
	hasY     bool

	segments []problem.Segment // as evaluated; those that are not extra make up the batch
}

// newSource also returns the source's batches, if they are split.
func newSource(objective problem.Objective, dim int, p plan, s Settings, pairs bool) (source, *splitBatches) {
	space := objective.Space()
	if p.overlap == 0 {
		return newBatchSource(space, dim, newWholeBatches(objective, p, s), pairs), nil
	}
	split := newSplitBatches(objective, dim, p, s)
	if pairs && s.Pairs == pairsOverlap {
		return &overlapSource{split: split, gradient: space.New(dim), lastTail: space.New(dim), sum: newSum(space, 2)}, split
	}
	if !split.independent {
		split.head = space.New(dim)
	}
	return newBatchSource(space, dim, split, pairs), split
}

// batchSource takes y, if it is wanted, from the gradients of two consecutive batches. With a full batch that
// is classic L-BFGS; with any other, these are the naive pairs.
type batchSource struct {
	batches        batches
	gradient, last vec.Vector // last is none without pairs
	sum            *sum
}

func newBatchSource(space vec.Space, dim int, b batches, pairs bool) *batchSource {
	s := &batchSource{batches: b, gradient: space.New(dim), sum: newSum(space, 2)}
	if pairs {
		s.last = space.New(dim)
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

func (s *batchSource) state() []problem.NamedVector {
	if s.last.IsNone() {
		return nil
	}
	return []problem.NamedVector{{Name: "batch_gradient", Vector: s.last}}
}

// overlapSource takes y from the same samples at two consecutive points: the tail of one batch, which is the
// head of the next (Berahas and Takáč, "A robust multi-batch L-BFGS method for machine learning").
type overlapSource struct {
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

func (s *overlapSource) state() []problem.NamedVector {
	return []problem.NamedVector{{Name: "overlap_gradient", Vector: s.lastTail}}
}
