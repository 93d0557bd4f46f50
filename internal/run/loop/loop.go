// Package loop is the training loop. It takes steps and calls hooks; evaluation, logs, checkpoints and
// progress are all hooks, and a Cadence says when each is due.
package loop

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nntrain/nntrain/optim/core"
)

// ErrStop is what a hook returns to end the loop early without a failure. The hooks after it are not called.
var ErrStop = errors.New("stop")

// Event describes a point between two steps.
type Event struct {
	core.Progress

	Epoch     int  // of the latest step, counted from 1; 0 before any step
	EndsEpoch bool // the latest step completed Epoch

	Took time.Duration // by the latest step; 0 at the point where Run starts
}

// Hook is work that is done between steps.
type Hook struct {
	Name string // prefixes the hook's errors
	When Cadence
	Do   func(context.Context, Event) error
}

// Run advances o until it has done the given number of steps in all, or stops early by itself, or ctx ends, or
// a step or a hook fails.
//
// It offers the hooks, in order, the point where it starts and the point after each step. A run that was saved
// between a step and its hooks thus gets them when it resumes.
func Run(ctx context.Context, o core.Stepper, steps int, hooks ...Hook) error {
	var event Event
	origin := time.Now() // Since reads one clock, and Now two
	for {
		event.Progress = o.Progress()
		for o.EpochEnd(event.Epoch) < event.Steps {
			event.Epoch++
		}
		event.EndsEpoch = event.Steps > 0 && o.EpochEnd(event.Epoch) == event.Steps

		err := call(ctx, hooks, event)
		switch {
		case errors.Is(err, ErrStop):
			return nil
		case err != nil || event.Steps >= steps || event.Stopped != "" && event.Stopped != core.StopLength:
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		}

		start := time.Since(origin)
		if err := o.Step(); err != nil {
			return err
		}
		event.Took = time.Since(origin) - start
	}
}

func call(ctx context.Context, hooks []Hook, event Event) error {
	for _, hook := range hooks {
		if !hook.When(event) {
			continue
		}
		if err := hook.Do(ctx, event); err != nil {
			return fmt.Errorf("%s: %w", hook.Name, err)
		}
	}
	return nil
}
