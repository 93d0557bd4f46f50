package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nntrain/nntrain/optim"
)

// row is what is known of a task. What has not finished is absent.
type row struct {
	task
	entries map[string]*entry // by method
	race    *race
}

// race has the timed runs of the best Adam, and of the shortest planned run of Kronecker that reaches its error.
type race struct {
	adam, kronecker runs
	reached         bool
}

// study is the content of the page.
type study struct {
	Command    string
	Rows       []*row
	Unfinished []string

	steps map[string]runs // timed on lenet, by method
}

// conduct runs the tasks, and then the timings. It goes on past a trial that has not run and now may not.
func conduct(ctx context.Context, run runner, tasks []task) (*study, error) {
	s := &study{steps: map[string]runs{}}
	var failure error
	do := func(name string, job func() error) {
		if failure != nil {
			return
		}
		if err := job(); errors.Is(err, errNotRun) {
			s.Unfinished = append(s.Unfinished, name)
		} else if err != nil {
			failure = fmt.Errorf("%s: %w", name, err)
		}
	}
	for _, t := range tasks {
		r := &row{task: t, entries: map[string]*entry{}}
		s.Rows = append(s.Rows, r)
		for _, m := range t.methods {
			do(t.Name+" with "+m.name, func() (err error) {
				r.entries[m.name], err = run.search(ctx, t, m)
				return err
			})
		}
	}
	for _, r := range s.Rows {
		if r.Group == tunedOn && r.entries[adamName] != nil {
			do("the time on "+r.Name, func() (err error) {
				r.race, err = run.race(ctx, r)
				return err
			})
		}
		if r.Model == "lenet" {
			do("the time of a step", func() error { return s.timeSteps(ctx, run, r.task) })
		}
	}
	return s, failure
}

func (run runner) race(ctx context.Context, r *row) (_ *race, err error) {
	best, result := r.entries[adamName], &race{}
	var short trial
	for _, fraction := range []float64{1. / 48, 1. / 32, 1. / 24, 1. / 16, 1. / 12, 1. / 8, 1. / 6, 1. / 4, 1. / 3, 1. / 2, 3. / 4, 1} {
		short = r.trial(kronecker, choice{batch: r.Batch}, 1, fraction)
		all, err := run.seeds(ctx, short)
		if err != nil {
			return nil, err
		}
		if result.reached = all.testMean() <= best.runs.testMean(); result.reached {
			break
		}
	}
	adam := r.trial(r.methods[slices.IndexFunc(r.methods, func(m method) bool { return m.name == adamName })], best.choice, 1, 1)
	adam.Timed, short.Timed = true, true
	if result.adam, err = run.seeds(ctx, adam); err != nil {
		return nil, err
	}
	result.kronecker, err = run.seeds(ctx, short)
	return result, err
}

const timedBatch, timedSteps, timedTurns = 2000, 100, 11 // one turn varies by a sixth

// timeSteps takes the methods in turn, so that a change in the machine's speed meets both.
func (s *study) timeSteps(ctx context.Context, run runner, t task) error {
	timed := map[string]runs{}
	for seed := range timedTurns {
		for _, m := range []method{
			{name: sgdName, settings: optim.Settings{Method: "sgd"}},
			{name: kroneckerName, settings: optim.Settings{Scaling: "kronecker", GrowTo: timedBatch}},
		} {
			one := t.trial(m, choice{batch: timedBatch}, seed+1, 1)
			one.Timed, one.Settings.Steps = true, min(timedSteps, one.Gradients/timedBatch)
			out, err := run(ctx, one)
			if err != nil {
				return err
			}
			timed[m.name] = append(timed[m.name], out)
		}
	}
	s.steps = timed
	return nil
}
