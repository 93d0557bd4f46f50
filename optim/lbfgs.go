package optim

import (
	"errors"

	"github.com/nntrain/nntrain/optim/core"
)

// lbfgs is multi-batch L-BFGS. A step reads the history twice, once for the dot products and once for the new
// weights, and waits for the space once in between.
type lbfgs struct {
	*setup
	history *history
	h0      initialHessian
	search  lineSearch
	failures

	// Kronecker scaling adds these to the paper's method.
	leastOverlap int // samples; a smaller one gives no pair
	momentum     recursiveMomentum

	p   direction
	sum *sum
}

// failures is the record of line searches that found no step.
type failures struct {
	Failed bool `json:"failed"`            // the last did: the weights stayed, so there is no pair
	InARow int  `json:"failures,omitzero"` // those with no pair to blame
}

func newLBFGS(c *setup, h *history, h0 initialHessian) *lbfgs {
	l := &lbfgs{setup: c, history: h, h0: h0, search: scheduled{}, p: newDirection(c, h, h0), sum: newSum(c.space, 2)}
	switch {
	case c.settings.LineSearch == searchBacktrack:
		l.search, l.p.vector = newBacktrack(c), c.newVector()
	case c.settings.LineSearch != searchNone:
		l.search, l.p.vector = newBatchSearch(c), c.newVector()
	case c.settings.polyak:
		l.search, l.p.vector = &polyak{dotter: dotter{space: c.space}}, c.newVector()
	}
	return l
}

// step is one round of the paper's Algorithm 1. It enters the loop at line 6, so that it evaluates the objective
// once, and ends after line 5, where a run can stop or be saved. Algorithm 2 is the same with a workerSource.
func (l *lbfgs) step(at iterate, batches source, rate float64) (measurement, error) {
	// Line 6, or line 1 in the first step: create the batch S_k, and take its gradient g.
	m, err := batches.measure(at.k, at.current, l.history.nextY())
	if err != nil {
		return m, err
	}

	// Line 7: the curvature pair. The source has put y, the change of the overlap's gradient, in its place.
	// s is the difference of the rounded weights, since that is the step that y has seen.
	m.skippedPair = m.hasY && l.plan.overlap > 0 && l.plan.overlap < l.leastOverlap
	m.hasY = m.hasY && !l.Failed && !m.skippedPair
	g := l.momentum.estimate(m, l.history.nextY())
	if m.hasY {
		l.sum.add(1, at.current).add(-1, at.previous).into(l.history.candidate().s)
		if err := l.damp(); err != nil {
			return m, err
		}
	}

	// Line 8: the pair replaces the oldest, unless the cautious rule skips it.
	samples, err := l.h0.prepare(at, m)
	if err != nil {
		return m, err
	}
	m.samples += samples
	if err := l.history.sweep(g, m.hasY); err != nil {
		return m, err
	}
	evicted := false
	if m.hasY {
		m.skippedPair, evicted = l.history.offer(max(0, l.settings.Cautious))
	}
	if err := l.h0.settle(evicted); err != nil {
		return m, err
	}

	// Line 3: the search direction p = −H·g.
	if err := l.p.solve(at, g); err != nil {
		return m, err
	}
	m.gamma, _ = l.h0.gamma()

	// Line 4: the step length α.
	chosen, err := l.search.choose(&l.p, m, rate)
	if err != nil {
		return m, err
	}
	if m.samples += chosen.samples; chosen.failed {
		l.restart(at, &m)
		return m, nil
	}
	if l.failures = (failures{}); chosen.halved {
		l.momentum.forget(m)
	}

	// Line 5: w ← w + α·p.
	l.p.move(chosen.alpha)
	return m, nil
}

// restart follows a failed search: the weights stay, and the pairs go. With none to drop, the same search would
// fail again, so the run stops once that has happened on every sample.
func (l *lbfgs) restart(at iterate, m *measurement) {
	l.sum.add(1, at.current).into(at.previous)
	if l.history.stored == 0 {
		l.InARow++
	}
	if l.InARow*l.plan.stride >= l.plan.samples {
		m.stop = core.StopLineSearch
	}
	l.history.stored, l.Failed, m.stayed = 0, true, true
}

func (l *lbfgs) save(to *savedState) {
	to.Search.failures = l.failures
	to.keep("momentum", l.momentum.mean)
	l.h0.save(to)
	l.history.save(to)
	l.search.save(to)
}

func (l *lbfgs) restore(from *savedState) error {
	l.failures = from.Search.failures
	if err := l.history.restore(from); err != nil {
		return err
	}
	return errors.Join(l.h0.restore(from), l.search.restore(from))
}
