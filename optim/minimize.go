package optim

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// ErrDiverged matches the error of a run whose loss or weights stopped being finite. Try a smaller Rate, or a
// LineSearch.
var ErrDiverged = core.ErrDiverged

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

	// Stopped says why the run is over, and is empty while it goes on or if it failed:
	//   - "length": its steps are done. That says nothing of the result, so compare FinalLoss with FirstLoss.
	//   - "tolerance": Settings.Tolerance is met.
	//   - "line-search": no step along the gradient lowers the loss. With a GradientNorm near 0 the weights are
	//     as near a minimum as rounding allows. Otherwise the gradient is wrong, or the problem is badly scaled.
	Stopped string

	FirstLoss    float64 // of the first batch, at the starting weights
	FinalLoss    float64 // of the last batch, at the final weights; 0 until the run is over
	GradientNorm float64 // ‖g‖ of the latest step's batch, before the step
	StepLength   float64 // ‖Δw‖, the distance that the latest step moved the weights
}

// Minimize moves w, in place, towards a minimum of f. It is [New] and one [Optimizer.Run].
func Minimize(ctx context.Context, f Sum, w []float64, s Settings, watch func(Progress) error) (Progress, error) {
	o, err := New(f.From(w), s)
	if err != nil {
		return Progress{}, err
	}
	return o.Run(ctx, watch)
}

// Problem is a function to minimise and its weights. [Sum.From] makes one.
type Problem struct {
	sum Sum
	w   []float64
}

// From poses the problem of minimising f, starting from w, which also gets the result.
func (f Sum) From(w []float64) Problem { return Problem{sum: f, w: w} }

// Optimizer is a run that can pause and go on. One goroutine may use it at a time.
type Optimizer struct {
	steps   core.Stepper
	w       []float64
	failure error // of a step; it ends the run for good
}

// New prepares a run. It reads the problem's weights now, and from then on only writes them.
func New(p Problem, s Settings) (*Optimizer, error) {
	if p.sum.Evaluate == nil {
		return nil, errors.New("the sum has no Evaluate function")
	}
	if bad := slices.IndexFunc(p.w, notFinite); bad >= 0 {
		return nil, fmt.Errorf("starting weight %d is %v: it must be finite", bad, p.w[bad])
	}
	space := linalg.NewHost(0)
	space.Limit = machine.FreeMemory()
	start := space.New(len(p.w))
	if err := space.Wait(); err != nil {
		return nil, err
	}
	copy(linalg.Floats(start), p.w)
	steps, err := NewStepper(&sumObjective{f: p.sum, space: space}, start, s)
	if err != nil {
		return nil, err
	}
	return &Optimizer{steps: steps, w: p.w}, nil
}

// Run takes the steps that remain. It calls Evaluate and watch on the caller's goroutine.
//
// watch, unless nil, is called after each step, when the problem's weights are the new ones. Run returns early if
// ctx ends, or if watch or Evaluate fails, and the error then wraps that cause. However it returns, it leaves the
// newest weights, or after ErrDiverged the last ones whose loss was finite.
//
// If ctx or watch stopped it, another call goes on as if there had been no pause. Any other error is final.
func (o *Optimizer) Run(ctx context.Context, watch func(Progress) error) (Progress, error) {
	switch {
	case o == nil || o.steps == nil:
		return Progress{}, errors.New("there is no optimizer: make one with New")
	case ctx == nil:
		return Progress{}, errors.New("the context is nil")
	case o.failure != nil:
		return Progress{}, o.failure
	}
	steps := guarded{o.steps, &o.failure}
	var see func(Progress) error
	if watch != nil {
		see = func(p Progress) error {
			copy(o.w, linalg.Floats(steps.Weights()))
			return watch(p)
		}
	}
	last, err := loop.Watch(ctx, steps, see)
	copy(o.w, linalg.Floats(steps.Weights()))
	if slices.ContainsFunc(o.w, notFinite) {
		if errors.Is(err, ErrDiverged) {
			err = nil // the fault came a step earlier
		}
		err = errors.Join(err, fmt.Errorf("%w: the gradient of step %d was not finite, or that step too long", ErrDiverged, last.Steps))
		o.failure, last.Stopped = err, ""
	}
	if errors.Is(err, ErrDiverged) {
		copy(o.w, linalg.Floats(steps.LastGood()))
	}
	return last, err
}

// guarded notes the failure of a step, which may leave the state half changed.
type guarded struct {
	core.Stepper
	failure *error
}

func (g guarded) Step() error {
	*g.failure = g.Stepper.Step()
	return *g.failure
}

func (g guarded) FinalLoss() (loss float64, _ error) {
	loss, *g.failure = g.Stepper.FinalLoss()
	return loss, *g.failure
}

// sumObjective is a Sum as a core.Objective.
type sumObjective struct {
	f     Sum
	space *linalg.Host
	rows  []int
}

func (o *sumObjective) Space() vec.Space { return o.space }

func (o *sumObjective) Samples() int { return o.f.Samples }

func (o *sumObjective) Evaluate(w vec.Vector, segments []core.Segment) error {
	for i, segment := range segments {
		o.rows = o.rows[:0]
		for _, row := range segment.Rows {
			o.rows = append(o.rows, int(row))
		}
		gradient, n := linalg.Floats(segment.Gradient), float64(len(segment.Rows))
		clear(gradient)
		total, err := o.f.Evaluate(linalg.Floats(w), o.rows, gradient)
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
