package optim

import (
	"fmt"
	"math"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// norms are those of the latest step. They are taken when someone first asks, so that a step pays nothing for them.
type norms struct {
	Gradient float64 `json:"gradient"`
	Step     float64 `json:"step"`
}

func (o *optimizer) Progress() problem.Progress {
	return problem.Progress{
		Steps: o.at.k, PlannedSteps: o.plan.steps, Samples: o.samples, PairsSkipped: o.history.skipped,
		Loss: o.loss, FirstLoss: o.firstLoss, Converged: o.converged, Stopped: o.stopped(),
	}
}

func (o *optimizer) stopped() string {
	switch {
	case o.converged:
		return problem.StopTolerance
	case o.search != nil && o.search.last.Failures*o.plan.stride >= o.plan.samples:
		return problem.StopLineSearch // on every sample, since another batch may yet lead down
	case o.at.k >= o.plan.steps:
		return problem.StopLength
	}
	return ""
}

func (o *optimizer) Inspect() (problem.Progress, error) {
	p := o.Progress()
	if g := o.latest.gradient; !g.IsNone() {
		var squares [2]float64
		d, s := dotter{space: o.space}, o.source.spare()
		d.dot(squares[:], g, g)
		o.space.Combine(s, []float64{1, -1}, []vec.Vector{o.at.current, o.at.previous})
		d.dot(squares[1:], s, s)
		if err := o.space.Wait(); err != nil {
			return p, err
		}
		o.norms, o.latest.gradient = norms{math.Sqrt(squares[0]), math.Sqrt(squares[1])}, vec.Vector{}
	}
	p.GradientNorm, p.StepLength = o.norms.Gradient, o.norms.Step
	return p, nil
}

func (o *optimizer) FinalLoss() (loss float64, _ error) {
	switch {
	case len(o.latest.segments) == 0, o.converged && o.plan.isFull(), o.search != nil && o.search.last.Failed:
		return o.loss, nil
	case o.search != nil && o.search.last.Known:
		return o.search.last.Loss, nil
	}
	if _, err := o.Inspect(); err != nil { // the evaluation overwrites the gradient
		return 0, err
	}
	size := 0
	for _, s := range o.latest.segments {
		if !s.Extra {
			s.Extra, s.Gradient = true, o.source.spare()
			again := []problem.Segment{s}
			if err := o.objective.Evaluate(o.at.current, again); err != nil {
				return 0, err
			}
			size += len(s.Rows)
			loss += share(s, size) * (again[0].Loss - loss)
		}
	}
	if !finite(loss) {
		return loss, fmt.Errorf("after step %d: %w", o.at.k, problem.ErrDiverged)
	}
	return loss, nil
}
