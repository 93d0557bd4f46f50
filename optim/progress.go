package optim

import (
	"fmt"
	"math"

	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// counts is how far a run has come.
type counts struct {
	Samples      int64   `json:"samples"`
	Loss         float64 `json:"loss"`
	PairsSkipped int     `json:"pairs_skipped"`
	FirstLoss    float64 `json:"first_loss,omitzero"`
	Norms        norms   `json:"norms,omitzero"`
	Converged    bool    `json:"converged,omitzero"`
	Stalled      bool    `json:"stalled,omitzero"` // the line search has given up
}

// norms are those of the latest step. They are taken when someone first asks, so that a step pays nothing for them.
type norms struct {
	Gradient float64 `json:"gradient"`
	Step     float64 `json:"step"`
	Gamma    float64 `json:"gamma,omitzero"`
}

func (o *optimizer) Progress() core.Progress {
	return core.Progress{
		Steps: o.at.k, PlannedSteps: o.plan.steps, Samples: o.Samples, PairsSkipped: o.PairsSkipped,
		Loss: o.Loss, FirstLoss: o.FirstLoss, Converged: o.Converged, Stopped: o.stopped(),
	}
}

func (o *optimizer) stopped() string {
	switch {
	case o.Converged:
		return core.StopTolerance
	case o.Stalled:
		return core.StopLineSearch
	case o.at.k >= o.plan.steps:
		return core.StopLength
	}
	return ""
}

func (o *optimizer) Inspect() (core.Progress, error) {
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
		o.Norms, o.latest.gradient = norms{math.Sqrt(squares[0]), math.Sqrt(squares[1]), o.latest.gamma}, vec.Vector{}
	}
	p.GradientNorm, p.StepLength, p.Gamma = o.Norms.Gradient, o.Norms.Step, o.Norms.Gamma
	return p, nil
}

func (o *optimizer) FinalLoss() (loss float64, _ error) {
	switch {
	case len(o.latest.segments) == 0, o.latest.stayed:
		return o.Loss, nil
	case o.accepted.Known:
		return o.accepted.Loss, nil
	}
	if _, err := o.Inspect(); err != nil { // the evaluation overwrites the gradient
		return 0, err
	}
	size := 0
	for i, s := range o.latest.segments {
		one := again(nil, o.latest.segments[i:i+1], []vec.Vector{o.source.spare()})
		if err := o.objective.Evaluate(o.at.current, one); err != nil {
			return 0, err
		}
		size += len(s.Rows)
		loss += fraction(s, size) * (one[0].Loss - loss)
	}
	if !finite(loss) {
		return loss, fmt.Errorf("after step %d: %w", o.at.k, core.ErrDiverged)
	}
	return loss, nil
}
