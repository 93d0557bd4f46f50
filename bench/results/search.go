package main

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// runner gives the outcome of a trial.
type runner func(context.Context, trial) (outcome, error)

// candidate is a setting, with the seeds that have run so far.
type candidate struct {
	choice
	runs runs
}

// entry is one method on one task: the winner of its search, with all its seeds.
type entry struct {
	candidate
	tried int
	open  bool // a neighbour of the winner was not tried
}

// search always works on the setting with the best mean validation error so far. It tries that one's neighbours, and
// then runs its next seed. So a setting wins only if its mean over all seeds still leads: one lucky seed is not enough.
func (run runner) search(ctx context.Context, t task, m method) (*entry, error) {
	all := []*candidate{{choice: choice{m.start.exponent, cmp.Or(m.start.batch, t.Batch)}}}
	for next := all[0]; ; {
		out, err := run(ctx, t.trial(m, next.choice, len(next.runs)+1, 1))
		if err != nil {
			return nil, err
		}
		next.runs = append(next.runs, out)
		best := slices.MinFunc(all, func(a, b *candidate) int {
			return cmp.Or(cmp.Compare(a.runs.validation(), b.runs.validation()), a.exponent-b.exponent)
		})
		untried := slices.DeleteFunc(m.neighbours(best.choice), func(c choice) bool {
			return slices.ContainsFunc(all, func(tried *candidate) bool { return tried.choice == c })
		})
		switch {
		case len(untried) > 0 && len(all) < m.tries:
			next = &candidate{choice: untried[0]}
			all = append(all, next)
		case len(best.runs) < seeds:
			next = best
		default:
			return &entry{*best, len(all), len(untried) > 0}, nil
		}
	}
}

func (m method) neighbours(c choice) []choice {
	const batchFactor = 4
	near := []choice{{c.exponent - 1, c.batch}, {c.exponent + 1, c.batch}}
	if m.leastBatch == 0 {
		return near
	}
	if smaller := c.batch / batchFactor; smaller >= m.leastBatch {
		near = append(near, choice{c.exponent, smaller})
	}
	if c.batch >= 125 { // a smaller one was reached from there
		near = append(near, choice{c.exponent, c.batch * batchFactor})
	}
	return near
}

// seeds runs a trial with each seed.
func (run runner) seeds(ctx context.Context, t trial) (runs, error) {
	all := make(runs, seeds)
	for i := range all {
		var err error
		t.Settings.Seed = uint64(i + 1)
		if all[i], err = run(ctx, t); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// runs differ only in their seeds.
type runs []outcome

// of is the mean and standard deviation of a figure. The mean is infinite if a run diverged.
func (r runs) of(figure func(outcome) float64) (mean, spread float64) {
	var all []float64
	for _, o := range r {
		if o.Diverged {
			return math.Inf(1), 0
		}
		all = append(all, figure(o))
	}
	return stat.MeanStdDev(all, nil)
}

func (r runs) test() (mean, spread float64) { return r.of(func(o outcome) float64 { return o.Test }) }

func (r runs) testMean() float64 {
	mean, _ := r.test()
	return mean
}

func (r runs) validation() float64 {
	mean, _ := r.of(func(o outcome) float64 { return o.Validation })
	return mean
}

// seconds is the median, which one disturbed run does not move.
func (r runs) seconds() float64 {
	sorted := slices.SortedFunc(slices.Values(r), func(a, b outcome) int { return cmp.Compare(a.Seconds, b.Seconds) })
	return sorted[len(r)/2].Seconds
}
