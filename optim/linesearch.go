package optim

import (
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	searchNone      = "none"
	searchArmijo    = "armijo"
	searchWolfe     = "wolfe"
	searchBacktrack = "backtrack"
)

// lineSearch chooses the step length along a direction.
type lineSearch interface {
	part

	// choose starts from the schedule's learning rate.
	choose(p *direction, m measurement, rate float64) (choice, error)
}

// choice is the outcome of a line search.
type choice struct {
	alpha   float64
	failed  bool // no step length was acceptable
	halved  bool // the first was not
	samples int  // sample gradients computed
}

// scheduled is the paper's choice: the learning rate as it is.
type scheduled struct{ stateless }

func (scheduled) choose(_ *direction, _ measurement, rate float64) (choice, error) {
	return choice{alpha: rate}, nil
}

// batchSearch tests step lengths on the step's own batch.
type batchSearch struct {
	*setup
	gradients []vec.Vector // of the latest trial, one for each segment
	reuse     bool         // the next step's batch is the same function, so it need not evaluate the accepted trial

	// Scratch.
	segments []core.Segment
	dots     [maxSegments]float64
}

// acceptedTrial is what a search has learned about the newest weights.
type acceptedTrial struct {
	Loss     float64 `json:"loss"`
	Known    bool    `json:"known"` // Loss and gradient are those of the next step's batch
	gradient vec.Vector
}

func newBatchSearch(c *setup) *batchSearch {
	r := &batchSearch{setup: c, gradients: []vec.Vector{c.newVector()}}
	for c.plan.overlap > 0 && len(r.gradients) < maxSegments {
		r.gradients = append(r.gradients, c.newVector())
	}
	r.reuse = c.plan.isFull() && c.settings.Scaling != scalingLayerwise && !problem.KeepsStatistics(c.objective)
	c.accepted.gradient = r.gradients[0]
	return r
}

func (r *batchSearch) choose(p *direction, m measurement, rate float64) (choice, error) {
	r.space.Dots(r.dots[:2], []vec.Vector{m.gradient}, []vec.Vector{p.form(), m.gradient})
	if err := r.space.Wait(); err != nil {
		return choice{}, err
	}
	origin, norm := trial{loss: m.loss, slope: r.dots[0]}, math.Sqrt(r.dots[1])
	r.accepted.Loss, r.accepted.Known = 0, false
	if !finite(norm) {
		return choice{alpha: rate}, nil // as without a search: the next loss reports the divergence
	}
	if !positive(-origin.slope) {
		return choice{failed: true}, nil
	}
	if _, known := p.h0.gamma(); !known {
		rate /= max(1, norm)
	}
	wolfe := r.settings.LineSearch == searchWolfe
	if !wolfe {
		rate /= 1 + m.noise // the batch's own loss would accept steps that its noise does not justify
	}
	r.segments = again(r.segments, m.segments, r.gradients)
	b := bracket{wolfe: wolfe, origin: origin, noise: lossPrecision(r.space) * math.Abs(m.loss)}
	samples := 0
	t, err := b.search(rate, func(step float64) (trial, error) {
		samples += r.plan.size
		return r.try(p, step)
	})
	lost := r.plan.isFull() && t.loss == origin.loss && t.slope == origin.slope // in rounding the weights
	if err != nil || t.step == 0 || !t.isFinite() || lost {
		return choice{failed: true, samples: samples}, err
	}
	r.accepted.Loss, r.accepted.Known = t.loss, r.reuse
	return choice{alpha: t.step, samples: samples}, nil
}

// try evaluates the batch a step along the direction.
func (r *batchSearch) try(p *direction, step float64) (trial, error) {
	if err := r.objective.Evaluate(p.move(step), r.segments); err != nil {
		return trial{}, err
	}
	slopes := r.dots[:len(r.segments)]
	r.space.Dots(slopes, []vec.Vector{p.vector}, r.gradients[:len(slopes)])
	if err := r.space.Wait(); err != nil {
		return trial{}, err
	}
	t := trial{step: step}
	for i, s := range r.segments {
		t.loss += fraction(s, r.plan.size) * s.Loss
		t.slope += fraction(s, r.plan.size) * slopes[i]
	}
	return t, nil
}

// lossPrecision is a generous bound on the relative rounding error of a mean loss.
func lossPrecision(space vec.Space) float64 {
	if space.ElementSize() == 4 {
		return 1e-6
	}
	return 1e-12
}

func (r *batchSearch) save(to *savedState) {
	if to.Search.acceptedTrial = r.accepted; r.accepted.Known {
		to.keep("accepted_gradient", r.accepted.gradient)
	}
}

func (r *batchSearch) restore(from *savedState) error {
	r.accepted.Loss, r.accepted.Known = from.Search.Loss, from.Search.Known && r.reuse
	return nil
}
