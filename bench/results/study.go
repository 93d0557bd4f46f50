package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// row is what is known of a task. What has not finished is absent.
type row struct {
	task
	entries map[string]*entry // by method
	race    runs

	unfinished []string // names of jobs
}

// study is the content of the page.
type study struct {
	Command string
	Rows    []*row
}

// job fills in one part of a row.
type job struct {
	stage int
	row   *row
	name  string
	do    func(context.Context) error
}

// Jobs run in the order of their stages, so that a limit on the time costs the least important ones.
const (
	stageHeadline = iota // auto and AdamW, with all their seeds
	stageRace
	stageOthers // the search and the first seed of the rest
	stageAblation
	stageExtra
	stageQuickSeeds // their other seeds
	stageSlowSeeds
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
			if !slices.Contains(j.row.unfinished, j.name) {
				j.row.unfinished = append(j.row.unfinished, j.name)
			}
		default:
			return nil, fmt.Errorf("%s, %s: %w", j.row.Name, j.name, err)
		}
	}
	return s, nil
}

func (r *row) jobs(run runner) (jobs []job) {
	seedsStage := stageSlowSeeds
	if r.Model == "mlc" || r.ablates {
		seedsStage = stageQuickSeeds
	}
	add := func(stage int, m method) {
		jobs = append(jobs, r.entryJob(run, m, stage, 1), r.entryJob(run, m, seedsStage, seeds))
	}
	for _, m := range compared() {
		switch {
		case m.name == autoName || m.name == adamWName:
			jobs = append(jobs, r.entryJob(run, m, stageHeadline, seeds))
		case r.extra:
			add(stageExtra, m)
		default:
			add(stageOthers, m)
		}
		if m.name == autoName && r.races {
			jobs = append(jobs, r.raceJob(run, m))
		}
	}
	if r.ablates {
		for _, m := range ablations() {
			add(stageAblation, m)
		}
	}
	return jobs
}

func (r *row) entryJob(run runner, m method, stage, seedCount int) job {
	return job{stage, r, m.name, func(ctx context.Context) error {
		e, err := run.entry(ctx, r.task, m, seedCount)
		if err == nil {
			r.entries[m.name] = e
		}
		return err
	}}
}

func (r *row) raceJob(run runner, auto method) job {
	return job{stageRace, r, "the time to AdamW's accuracy", func(ctx context.Context) (err error) {
		if r.entries[adamWName] == nil {
			return ctx.Err()
		}
		r.race, err = run.race(ctx, r.task, auto, r.entries[adamWName].runs.mean())
		return err
	}}
}

// Unfinished lists, by task, what lacks seeds or has not run at all.
func (s *study) Unfinished() (lines []string) {
	for _, r := range s.Rows {
		if len(r.unfinished) > 0 {
			lines = append(lines, r.Name+": "+strings.Join(r.unfinished, ", "))
		}
	}
	return lines
}
