package train

import (
	"context"
	"errors"

	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// fit runs o to its end. keep takes the weights that the user is to see: at the end, and before watch is called,
// after each step if eachStep holds and else after each epoch. It fails with ErrDiverged unless they are finite.
func fit(ctx context.Context, o core.Stepper, watch func(optim.Progress) error, eachStep bool, keep func(vec.Vector) error) (optim.Progress, error) {
	var step func(optim.Progress) error
	if watch != nil {
		step = func(at optim.Progress) error {
			if eachStep || at.EndsEpoch {
				if err := keep(o.Weights()); err != nil {
					return err
				}
			}
			return watch(at)
		}
	}
	last, err := loop.Watch(ctx, o, step)
	if !errors.Is(err, optim.ErrDiverged) {
		err = errors.Join(err, keep(o.Weights()))
	}
	if errors.Is(err, optim.ErrDiverged) {
		_ = keep(o.LastGood()) // if even those are not finite, the user's stay as they were
	}
	return last, err
}
