package optim

import (
	"errors"
	"fmt"
	"math"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// An epoch that raises the loss is undone, and shortens the steps. One that does not lengthens them again.
const (
	multiplierAfterRise = 0.5
	multiplierAfterFall = 1.25
)

// svrg reduces the variance of another source's gradients (SVRG: Johnson and Zhang 2013):
//
//	g = ∇F_S(w) − ∇F_S(anchor) + ∇F(anchor)
//
// The anchor is the end of the latest epoch that did not raise the whole loss. The correction is constant in w,
// so it cancels in y, and the pairs are those of the other source.
type svrg struct {
	source
	anchorScalars
	*setup

	anchor, gradient vec.Vector // the gradient is over the whole set

	// Scratch.
	whole     *wholePass
	tolerance *tolerance
	segments  []core.Segment
	parts     []vec.Vector // a gradient for each segment
	sum       *sum
}

type anchorScalars struct {
	Loss       float64 `json:"loss"`   // of the whole set at the anchor
	Multiplier float64 `json:"reach"`  // of the schedule's learning rate
	Undone     bool    `json:"undone"` // the weights have just gone back to the anchor, so there is no pair
}

func newSVRG(c *setup, batches source) *svrg {
	return &svrg{
		source: batches, anchorScalars: anchorScalars{Multiplier: 1}, setup: c,
		anchor: c.newVector(), gradient: c.newVector(), whole: newWholePass(c), tolerance: newTolerance(c),
		parts: []vec.Vector{c.newVector(), c.newVector(), c.newVector()}, sum: newSum(c.space, maxSegments+2),
	}
}

func (s *svrg) rate(k int) float64 { return s.Multiplier * s.plan.rate(k) }

func (s *svrg) measure(k int, w, y vec.Vector) (measurement, error) {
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
			return m, core.ErrDiverged
		}
		s.anchorAt(w, loss)
		m.samples += s.objective.Samples()
	}
	m.samples += s.plan.size
	return m, s.correct(m)
}

// correct evaluates the batch at the anchor, and changes its gradient in place.
func (s *svrg) correct(m measurement) error {
	s.segments = again(s.segments, m.segments, s.parts)
	if err := s.objective.Evaluate(s.anchor, s.segments); err != nil {
		return err
	}
	for _, segment := range s.segments {
		s.sum.add(-fraction(segment, s.plan.size), segment.Gradient)
	}
	s.sum.add(1, m.gradient).add(1, s.gradient).into(m.gradient)
	return nil
}

// anchorAt makes w the anchor. The whole set has just been evaluated there.
func (s *svrg) anchorAt(w vec.Vector, loss float64) {
	s.Loss = loss
	s.sum.add(1, w).into(s.anchor)
	s.sum.add(1, s.whole.total).into(s.gradient)
}

// review ends an epoch: the new weights become the anchor, or go back to it. The anchor's gradient serves the
// tolerance for free.
func (s *svrg) review(at iterate, m *measurement) error {
	if !s.plan.endsEpoch(at.k - 1) {
		return nil
	}
	m.samples += s.plan.samples
	loss, err := s.whole.evaluate(at.current)
	if err != nil {
		return err
	}
	if finite(loss) && loss <= s.Loss+lossPrecision(s.space)*math.Abs(s.Loss) {
		s.anchorAt(at.current, loss)
		s.Multiplier = min(1, s.Multiplier*multiplierAfterFall)
	} else {
		s.sum.add(1, s.anchor).into(at.current)
		s.Multiplier, s.Undone = s.Multiplier*multiplierAfterRise, true
	}
	if s.settings.Tolerance == 0 {
		return nil
	}
	return s.tolerance.test(s.gradient, m)
}

func (s *svrg) save(to *savedState) {
	s.source.save(to)
	to.Anchor = &s.anchorScalars
	to.keep("anchor", s.anchor)
	to.keep("anchor_gradient", s.gradient)
}

func (s *svrg) restore(from *savedState) error {
	if from.Anchor == nil {
		return errors.New("it is not that of a run with variance reduction")
	}
	if s.anchorScalars = *from.Anchor; s.Multiplier < 0 || s.Multiplier > 1 {
		return fmt.Errorf("its anchor is damaged: %+v", s.anchorScalars)
	}
	return s.source.restore(from)
}

func (s Settings) reducesVariance() bool { return s.VarianceReduction && s.Method == methodLBFGS }
