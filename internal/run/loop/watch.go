package loop

import (
	"context"

	"github.com/nntrain/nntrain/internal/problem"
)

// report has the fields of optim.Progress, which this package cannot import.
type report = struct {
	Steps, PlannedSteps int
	Epoch               int
	EndsEpoch           bool
	Samples             int64
	Loss                float64
	Converged           bool
}

// Watch runs o to its planned end for a caller of the library, and gives see a report after each step.
// It returns the last report.
func Watch[R ~report](ctx context.Context, o problem.Optimizer, see func(R) error) (last R, err error) {
	start := o.Progress()
	err = Run(ctx, o, start.PlannedSteps, Hook{Name: "progress", When: EachStep, Do: func(_ context.Context, e Event) error {
		last = R(report{e.Steps, e.PlannedSteps, e.Epoch, e.EndsEpoch, e.Samples, e.Loss, e.Converged})
		if e.Steps == start.Steps {
			return nil
		}
		if err := see(last); err != nil || e.Steps < e.PlannedSteps {
			return err
		}
		return ErrStop // a batch that grows shortens the plan
	}})
	return last, err
}
