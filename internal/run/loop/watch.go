package loop

import (
	"context"
	"math"

	"github.com/nntrain/nntrain/optim/core"
)

// report has the fields of optim.Progress, which this package cannot import.
type report = struct {
	Steps, PlannedSteps      int
	Epoch                    int
	EndsEpoch                bool
	Samples                  int64
	Loss                     float64
	Converged                bool
	Stopped                  string
	FirstLoss, FinalLoss     float64
	GradientNorm, StepLength float64
}

// Watch runs o to its end for a caller of the library, and gives see, unless it is nil, a report after each step.
// It returns the last report. The norms are taken only for reports that someone gets.
func Watch[R ~report](ctx context.Context, o core.Stepper, see func(R) error) (R, error) {
	var last report
	start := o.Progress()
	err := Run(ctx, o, math.MaxInt, Hook{Name: "progress", When: EachStep, Do: func(_ context.Context, e Event) (err error) {
		over := e.Stopped != ""
		if see != nil || over || ctx.Err() != nil {
			if e.Progress, err = o.Inspect(); err != nil {
				return err
			}
		}
		last = report{
			e.Steps, e.PlannedSteps, e.Epoch, e.EndsEpoch, e.Samples, e.Loss, e.Converged,
			e.Stopped, e.FirstLoss, 0, e.GradientNorm, e.StepLength,
		}
		if over { // no further step would notice that this one diverged
			if last.FinalLoss, err = o.FinalLoss(); err != nil {
				last.Stopped = ""
				return err
			}
		}
		if see != nil && e.Steps > start.Steps {
			err = see(R(last))
		}
		if over && err == nil {
			return ErrStop
		}
		return err
	}})
	return R(last), err
}
