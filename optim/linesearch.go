package optim

import (
	"errors"
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

const (
	searchNone   = "none"
	searchArmijo = "armijo"
	searchWolfe  = "wolfe"
)

// lineSearch is the rule of L-BFGS with a step length that is tested on the step's own batch.
type lineSearch struct {
	*lbfgs
	objective problem.Objective
	wolfe     bool
	line      vec.Vector   // the direction
	gradients []vec.Vector // of the latest trial, one for each segment
	reuse     bool         // the next step's batch is the same function, so it need not evaluate the accepted trial
	last      searchOutcome
	samples   int // sample gradients of the latest search

	// Scratch.
	segments []problem.Segment
	size     int // rows in segments
	dots     [3]float64
}

// searchOutcome is what a search leaves for the next step.
type searchOutcome struct {
	Failed bool    `json:"failed"` // the weights stayed, so there is no pair
	Loss   float64 `json:"loss"`   // of the accepted trial
	Known  bool    `json:"known"`  // Loss and gradients[0] are those of the next step

	Failures int `json:"failures,omitzero"` // in a row, with no pair to blame
}

// newLineSearch adds a search to l. With a full batch it also lets from recall the accepted trial.
func newLineSearch(l *lbfgs, from source, objective problem.Objective, dim int, p plan, s Settings) *lineSearch {
	r := &lineSearch{lbfgs: l, objective: objective, wolfe: s.LineSearch == searchWolfe, line: l.space.New(dim)}
	segments := 1
	if p.overlap > 0 {
		segments = len(r.dots)
	}
	for range segments {
		r.gradients = append(r.gradients, l.space.New(dim))
	}
	if source, ok := from.(*batchSource); ok && p.isFull() && l.layerwise == nil && !problem.KeepsStatistics(objective) {
		if whole, ok := source.batches.(*wholeBatches); ok {
			r.reuse, source.batches = true, recalledBatches{whole, r}
		}
	}
	return r
}

func (r *lineSearch) update(at iterate, m measurement, rate float64) error {
	if len(m.segments) == 0 {
		return errors.New("a line search needs a batch that can be evaluated again")
	}
	m.hasY = m.hasY && !r.last.Failed
	if err := r.learn(at, m); err != nil {
		return err
	}
	r.direction(m.gradient, -1).into(r.line)
	r.space.Dots(r.dots[:2], []vec.Vector{m.gradient}, []vec.Vector{r.line, m.gradient})
	if err := r.space.Wait(); err != nil {
		return err
	}
	slope, norm := r.dots[0], math.Sqrt(r.dots[1])
	r.last, r.samples = searchOutcome{Failures: r.last.Failures}, 0
	if !finite(norm) {
		r.moveBy(at, rate) // as without a search: the next loss reports the divergence
		return nil
	}
	if r.history.stored == 0 && r.h0 == 0 {
		rate /= max(1, norm) // nothing gives the direction a scale yet
	}
	if !r.wolfe {
		rate /= 1 + m.noise // the batch's own loss would accept steps that its noise does not justify
	}
	return r.search(at, m, slope, rate)
}

func (r *lineSearch) search(at iterate, m measurement, slope, first float64) (err error) {
	var accepted trial
	if slope < 0 && finite(slope) {
		r.takeBatch(m.segments)
		b := bracket{wolfe: r.wolfe, origin: trial{loss: m.loss, slope: slope}, noise: lossPrecision(r.space) * math.Abs(m.loss)}
		accepted, err = b.search(first, func(step float64) (trial, error) { return r.try(at, step) })
	}
	if err != nil {
		return err
	}
	stayed := accepted.loss == m.loss && accepted.slope == slope // the step was lost in rounding the weights
	if accepted.step == 0 || !accepted.isFinite() || stayed && r.size == r.objective.Samples() {
		if r.history.stored == 0 {
			r.last.Failures++
		}
		r.sum.add(1, at.current).into(at.previous)
		r.history.stored, r.last.Failed = 0, true
		return nil
	}
	r.last = searchOutcome{Loss: accepted.loss, Known: r.reuse}
	return nil
}

// lossPrecision is a generous bound on the relative rounding error of a mean loss.
func lossPrecision(space vec.Space) float64 {
	if space.ElementSize() == 4 {
		return 1e-6
	}
	return 1e-12
}

// takeBatch copies the batch's segments, with their rows and draws, as extra evaluations.
func (r *lineSearch) takeBatch(segments []problem.Segment) {
	r.segments, r.size = r.segments[:0], 0
	for _, s := range segments {
		if !s.Extra {
			s.Extra, s.Gradient = true, r.gradients[len(r.segments)]
			r.segments, r.size = append(r.segments, s), r.size+len(s.Rows)
		}
	}
}

func (r *lineSearch) moveBy(at iterate, step float64) {
	r.sum.add(step, r.line).add(1, at.current).into(at.previous)
}

// try evaluates the batch a step along the direction, and leaves that point in at.previous.
func (r *lineSearch) try(at iterate, step float64) (trial, error) {
	r.moveBy(at, step)
	if err := r.objective.Evaluate(at.previous, r.segments); err != nil {
		return trial{}, err
	}
	r.samples += r.size
	slopes := r.dots[:len(r.segments)]
	r.space.Dots(slopes, []vec.Vector{r.line}, r.gradients[:len(slopes)])
	if err := r.space.Wait(); err != nil {
		return trial{}, err
	}
	t := trial{step: step}
	for i, s := range r.segments {
		t.loss += share(s, r.size) * s.Loss
		t.slope += share(s, r.size) * slopes[i]
	}
	return t, nil
}

func (r *lineSearch) state() []problem.NamedVector {
	vectors := r.lbfgs.state()
	if r.last.Known {
		vectors = append(vectors, problem.NamedVector{Name: "accepted_gradient", Vector: r.gradients[0]})
	}
	return vectors
}

// recalledBatches is a full batch that is not evaluated where a search has just done so.
type recalledBatches struct {
	whole  *wholeBatches
	search *lineSearch
}

func (b recalledBatches) evaluate(k int, w, gradient vec.Vector) (measurement, error) {
	r := b.search
	if !r.last.Known {
		return b.whole.evaluate(k, w, gradient)
	}
	r.sum.add(1, r.gradients[0]).into(gradient)
	return measurement{gradient: gradient, loss: r.last.Loss, segments: b.whole.segment[:]}, nil
}
