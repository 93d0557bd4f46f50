package optim

import (
	"errors"
	"fmt"
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// An epoch that raises the loss is undone, and shortens the steps. One that does not lengthens them again.
const (
	reachAfterRise = 0.5
	reachAfterFall = 1.25
)

// anchoredSource reduces the variance of another source's gradients (SVRG: Johnson and Zhang 2013):
//
//	g = ∇F_S(w) − ∇F_S(anchor) + ∇F(anchor)
//
// The anchor is the end of the latest epoch that did not raise the whole loss. The correction is constant in w,
// so it cancels in y, and the pairs are those of the other source.
type anchoredSource struct {
	source
	anchorScalars
	objective problem.Objective
	size      int // of a batch

	anchor, gradient vec.Vector // the gradient is over the whole set

	// Scratch.
	whole    wholePass
	segments []problem.Segment
	parts    []vec.Vector // a gradient for each segment
	sum      *sum
}

type anchorScalars struct {
	Loss   float64 `json:"loss"`   // of the whole set at the anchor
	Reach  float64 `json:"reach"`  // the share of the schedule's step length that is taken
	Undone bool    `json:"undone"` // the weights have just gone back to the anchor, so there is no pair
}

func newAnchoredSource(batches source, objective problem.Objective, dim int, p plan) *anchoredSource {
	space := objective.Space()
	return &anchoredSource{
		source: batches, anchorScalars: anchorScalars{Reach: 1}, objective: objective, size: p.size,
		anchor: space.New(dim), gradient: space.New(dim), whole: newWholePass(objective, dim, p),
		parts: []vec.Vector{space.New(dim), space.New(dim), space.New(dim)}, sum: newSum(space, 5),
	}
}

func (s *anchoredSource) measure(k int, w, y vec.Vector) (measurement, error) {
	m, err := s.source.measure(k, w, y)
	if err != nil {
		return m, err
	}
	m.hasY, s.Undone = m.hasY && !s.Undone, false
	if k == 0 {
		loss, err := s.whole.evaluate(w)
		if err != nil {
			return m, err
		}
		if !finite(loss) {
			return m, problem.ErrDiverged
		}
		s.anchorAt(w, loss)
		m.samples += s.objective.Samples()
	}
	m.samples += s.size
	return m, s.correct(m)
}

// correct evaluates the batch at the anchor, and changes its gradient in place.
func (s *anchoredSource) correct(m measurement) error {
	s.segments = s.segments[:0]
	for _, segment := range m.segments {
		if !segment.Extra {
			segment.Extra, segment.Gradient = true, s.parts[len(s.segments)]
			s.segments = append(s.segments, segment)
		}
	}
	if err := s.objective.Evaluate(s.anchor, s.segments); err != nil {
		return err
	}
	for _, segment := range s.segments {
		s.sum.add(-share(segment, s.size), segment.Gradient)
	}
	s.sum.add(1, m.gradient).add(1, s.gradient).into(m.gradient)
	return nil
}

// anchorAt makes w the anchor. The whole set has just been evaluated there.
func (s *anchoredSource) anchorAt(w vec.Vector, loss float64) {
	s.Loss = loss
	s.sum.add(1, w).into(s.anchor)
	s.sum.add(1, s.whole.total).into(s.gradient)
}

// review ends an epoch: w becomes the anchor, or goes back to it.
func (s *anchoredSource) review(w vec.Vector) error {
	loss, err := s.whole.evaluate(w)
	if err != nil {
		return err
	}
	noise := lossPrecision(s.objective.Space()) * math.Abs(s.Loss)
	if finite(loss) && loss <= s.Loss+noise {
		s.anchorAt(w, loss)
		s.Reach = min(1, s.Reach*reachAfterFall)
		return nil
	}
	s.sum.add(1, s.anchor).into(w)
	s.Reach, s.Undone = s.Reach*reachAfterRise, true
	return nil
}

func (s *anchoredSource) state() []problem.NamedVector {
	return append(s.source.state(),
		problem.NamedVector{Name: "anchor", Vector: s.anchor},
		problem.NamedVector{Name: "anchor_gradient", Vector: s.gradient})
}

func (s *anchoredSource) restore(saved *anchorScalars) error {
	if saved == nil {
		return errors.New("optimizer state: it is not that of a run with variance reduction")
	}
	if saved.Reach < 0 || saved.Reach > 1 {
		return fmt.Errorf("optimizer state: its anchor is damaged: %+v", *saved)
	}
	s.anchorScalars = *saved
	return nil
}

// moveAnchored is move with variance reduction. The anchor's gradient serves the tolerance for free.
func (o *optimizer) moveAnchored(m measurement) (err error) {
	a := o.anchored
	if err := o.rule.update(o.at, m, a.Reach*o.schedule.rate(o.at.k)); err != nil || !o.plan.endsEpoch(o.at.k) {
		return err
	}
	o.samples += int64(o.plan.samples)
	if err = a.review(o.at.previous); err == nil && o.tolerance != nil {
		o.converged, err = o.tolerance.metBy(a.gradient)
	}
	return err
}

func (s Settings) reducesVariance() bool { return s.VarianceReduction && s.Method == methodLBFGS }
