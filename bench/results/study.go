package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// row is what is known of a task. What has not finished is absent.
type row struct {
	task
	entries map[string]*entry // by method
	race    runs
}

// study is the content of the page.
type study struct {
	Command    string
	Rows       []*row
	Unfinished []string
}

// job fills in one part of a row.
type job struct {
	stage int
	name  string
	do    func(context.Context) error
}

// Jobs run in the order of their stages, so that a limit on the time costs the least important ones.
const (
	stageHeadline = iota
	stageRace
	stageOthers
	stageAblation
	stageExtra
)

// conduct does the jobs. Once ctx has ended it only collects the trials that are finished.
func conduct(ctx context.Context, run runner, tasks []task) (*study, error) {
	s := &study{}
	var jobs []job
	for _, t := range tasks {
		r := &row{task: t, entries: map[string]*entry{}}
		s.Rows, jobs = append(s.Rows, r), append(jobs, r.jobs(run)...)
	}
	slices.SortStableFunc(jobs, func(a, b job) int { return a.stage - b.stage })
	for _, j := range jobs {
		switch err := j.do(ctx); {
		case err == nil:
		case errors.Is(err, ctx.Err()):
			s.Unfinished = append(s.Unfinished, j.name)
		default:
			return nil, fmt.Errorf("%s: %w", j.name, err)
		}
	}
	return s, nil
}

func (r *row) jobs(run runner) (jobs []job) {
	add := func(stage int, m method) {
		jobs = append(jobs, job{stage, m.name + " on " + r.Name, func(ctx context.Context) error {
			e, err := run.entry(ctx, r.task, m)
			if err == nil {
				r.entries[m.name] = e
			}
			return err
		}})
	}
	for _, m := range compared() {
		switch {
		case m.name == autoName || m.name == adamWName:
			add(stageHeadline, m)
		case r.extra:
			add(stageExtra, m)
		default:
			add(stageOthers, m)
		}
		if m.name == autoName && r.races {
			jobs = append(jobs, job{stageRace, "the race on " + r.Name, func(ctx context.Context) (err error) {
				if r.entries[adamWName] == nil {
					return ctx.Err()
				}
				r.race, err = run.race(ctx, r.task, m, r.entries[adamWName].runs.mean())
				return err
			}})
		}
	}
	if r.ablates {
		for _, m := range ablations() {
			add(stageAblation, m)
		}
	}
	return jobs
}
