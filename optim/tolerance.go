package optim

import (
	"errors"
	"math"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// wholePass evaluates the whole training set, in even parts that are no larger than a batch.
type wholePass struct {
	objective core.Objective
	plan      *plan
	total     vec.Vector // the gradient

	// Scratch.
	rows    []int32
	segment [1]core.Segment
	sum     *sum
}

func newWholePass(c *setup) *wholePass {
	pass := &wholePass{objective: c.objective, plan: c.plan, total: c.newVector(), rows: make([]int32, c.plan.samples), sum: newSum(c.space, 2)}
	pass.segment[0] = core.Segment{SkipStatistics: true, Gradient: c.newVector()}
	fillInOrder(pass.rows)
	return pass
}

func (p *wholePass) evaluate(w vec.Vector) (loss float64, err error) {
	n, part := p.plan.samples, &p.segment[0]
	parts := (n + p.plan.passSize - 1) / p.plan.passSize
	p.sum.into(p.total)
	for i := range parts {
		from, to := i*n/parts, (i+1)*n/parts
		part.Rows, part.RNGOffset = p.rows[from:to], uint64(from)
		if err := p.objective.Evaluate(w, p.segment[:]); err != nil {
			return 0, err
		}
		loss += fraction(*part, n) * part.Loss
		p.sum.add(fraction(*part, n), part.Gradient).add(1, p.total).into(p.total)
	}
	return loss, nil
}

// tolerance tests the norm of the gradient over the whole training set.
type tolerance struct {
	dotter
	limit  float64
	square [1]float64
}

func newTolerance(c *setup) *tolerance {
	return &tolerance{dotter: dotter{space: c.space}, limit: c.settings.Tolerance}
}

// test sets m.stop if the gradient is small enough.
func (t *tolerance) test(gradient vec.Vector, m *measurement) error {
	t.dot(t.square[:], gradient, gradient)
	err := t.space.Wait()
	if err == nil && math.Sqrt(t.square[0]) <= t.limit {
		m.stop = core.StopTolerance
	}
	return err
}

// testEachEpoch is the review that tests the tolerance in a pass of its own.
func testEachEpoch(c *setup) review {
	whole, t := newWholePass(c), newTolerance(c)
	return func(at iterate, m *measurement) error {
		if !c.plan.endsEpoch(at.k - 1) {
			return nil
		}
		m.samples += c.plan.samples
		if _, err := whole.evaluate(at.current); err != nil {
			return err
		}
		return t.test(whole.total, m)
	}
}

// errConverged ends a step before it moves the weights. The step still counts.
var errConverged = errors.New("the tolerance is met")

// testedSource tests the tolerance on a full batch, whose gradient is that of the whole set.
type testedSource struct {
	source
	tolerance *tolerance
}

func (s *testedSource) measure(k int, w, y vec.Vector) (measurement, error) {
	m, err := s.source.measure(k, w, y)
	if err == nil {
		err = s.tolerance.test(m.gradient, &m)
	}
	if m.stop != "" {
		return m, errConverged
	}
	return m, err
}
