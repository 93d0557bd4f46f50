package optim

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/loop"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// ErrDiverged matches the error of a run whose loss or weights stopped being finite. Try a smaller Rate, or a
// LineSearch.
var ErrDiverged = problem.ErrDiverged

// Sum is a function F(w) = (1/n)·Σ fᵢ(w), with a term for each of n samples. A regulariser is part of every term.
type Sum struct {
	// Samples is n.
	Samples int

	// Evaluate returns the sum, not the mean, of fᵢ(w) over the given rows, and adds each ∇fᵢ(w) to gradient,
	// which arrives as zeros. A row may be listed twice. Equal arguments must give equal results, since
	// curvature is a difference of two calls. It must not change w, nor keep any of the slices.
	Evaluate func(w []float64, rows []int, gradient []float64) (float64, error)
}

// Progress says how far a run has come.
type Progress struct {
	Steps, PlannedSteps int     // done, and in the whole run
	Epoch               int     // of the latest step, from 1
	EndsEpoch           bool    // the latest step completed Epoch
	Samples             int64   // sample gradients computed
	Loss                float64 // the mean over the latest step's batch, before the step
	Converged           bool    // Settings.Tolerance is met, which ends the run
}

// Minimize moves w, in place, towards a minimum of f. It calls f.Evaluate and watch on the caller's goroutine.
//
// watch, unless nil, is called after each step, when w holds the new weights. The run ends early if ctx ends, or
// if watch or f.Evaluate fails, and the error then wraps that cause. However it ends, w holds the newest
// weights, or after ErrDiverged the last ones whose loss was finite.
func Minimize(ctx context.Context, f Sum, w []float64, s Settings, watch func(Progress) error) (Progress, error) {
	switch bad := slices.IndexFunc(w, notFinite); {
	case ctx == nil:
		return Progress{}, errors.New("the context is nil")
	case f.Evaluate == nil:
		return Progress{}, errors.New("the sum has no Evaluate function")
	case bad >= 0:
		return Progress{}, fmt.Errorf("starting weight %d is %v: it must be finite", bad, w[bad])
	}
	space := vec.NewHost(0)
	space.Limit = machine.FreeMemory()
	start := space.New(len(w))
	if err := space.Wait(); err != nil {
		return Progress{}, err
	}
	copy(vec.Floats(start), w)
	o, err := New(&sumObjective{f: f, space: space}, start, s)
	if err != nil {
		return Progress{}, err
	}
	last, err := loop.Watch(ctx, o, func(p Progress) error {
		if watch == nil {
			return nil
		}
		copy(w, vec.Floats(o.Weights()))
		return watch(p)
	})
	copy(w, vec.Floats(o.Weights()))
	if !errors.Is(err, ErrDiverged) && slices.ContainsFunc(w, notFinite) {
		err = errors.Join(err, fmt.Errorf("after step %d: %w", last.Steps, ErrDiverged))
	}
	if errors.Is(err, ErrDiverged) {
		copy(w, vec.Floats(o.LastGood()))
	}
	return last, err
}

func notFinite(x float64) bool { return !finite(x) }

// sumObjective is a Sum as a problem.Objective.
type sumObjective struct {
	f     Sum
	space *vec.Host
	rows  []int
}

func (o *sumObjective) Space() vec.Space { return o.space }

func (o *sumObjective) Samples() int { return o.f.Samples }

func (o *sumObjective) Evaluate(w vec.Vector, segments []problem.Segment) error {
	for i, segment := range segments {
		o.rows = o.rows[:0]
		for _, row := range segment.Rows {
			o.rows = append(o.rows, int(row))
		}
		gradient, n := vec.Floats(segment.Gradient), float64(len(segment.Rows))
		clear(gradient)
		total, err := o.f.Evaluate(vec.Floats(w), o.rows, gradient)
		if err != nil {
			return err
		}
		segments[i].Loss = total / n
		for j := range gradient {
			gradient[j] /= n
		}
	}
	return nil
}
