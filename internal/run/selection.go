package run

import (
	"context"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/optim/vec"
)

// The reasons to stop that are the run's own, and not its optimizer's.
const (
	StopPatience = "patience"
	StopBudget   = "budget"
)

// selection follows the best line of the log.
type selection struct {
	monitor metrics.Key
	best    rundir.LogLine
	since   int // lines after it
}

// gains reports whether a line is better than all before. While no line has the metric, the newest is best.
func (s *selection) gains(line rundir.LogLine) bool {
	return !s.best.Metrics.Has(s.monitor) || s.monitor.Metric().Better(line.Metrics.Get(s.monitor), s.best.Metrics[s.monitor])
}

func (s *selection) add(line rundir.LogLine) {
	if s.since++; s.gains(line) {
		s.best, s.since = line, 0
	}
}

// kept is the line of the log whose weights are the run's result.
func (r *run) kept() rundir.LogLine {
	if r.cfg.Keep == config.KeepBest {
		return r.selection.best
	}
	return r.state.Measured
}

// stopsEarly is the reason why the run is over although its optimizer would go on, or empty.
func (r *run) stopsEarly() string {
	switch {
	case r.cfg.Patience > 0 && r.selection.since >= r.cfg.Patience:
		return StopPatience
	case r.cfg.Budget.Spent(r.Optimizer.Progress().Samples, r.state.TrainSeconds):
		return StopBudget
	}
	return ""
}

// evaluationDue leaves out the point at which a run resumes, if the log has it.
func (r *run) evaluationDue(e loop.Event) bool {
	every, since := r.cfg.EvaluateEvery, e.Steps-r.state.Measured.Step
	if every.Epochs > 0 {
		return e.EndsEpoch && e.Epoch%every.Epochs == 0 && since > 0
	}
	return since >= every.Steps.Of(e.PlannedSteps)
}

func (r *run) position() rundir.Position {
	p := rundir.Position{Epoch: r.epoch, Step: r.Optimizer.Progress().Steps}
	if r.cfg.EvaluateEvery.Epochs == 0 && r.epoch > 0 {
		start, end := min(r.Optimizer.EpochEnd(r.epoch-1), p.Step-1), max(r.Optimizer.EpochEnd(r.epoch), p.Step)
		p.EpochsDone = float64(r.epoch) - float64(end-p.Step)/float64(end-start)
	}
	return p
}

func (r *run) averageDue(e loop.Event) bool { return !r.average.IsNone() && e.Steps > r.state.Averaged }

// updateAverage takes the plain mean until it has a window's worth of steps, so that the start does not linger in it.
func (r *run) updateAverage(_ context.Context, e loop.Event) error {
	rate := 1 / float64(min(e.Steps, r.cfg.Average.Of(e.PlannedSteps)))
	r.Task.Objective().Space().Combine(r.average, []float64{1 - rate, rate}, []vec.Vector{r.average, r.Optimizer.Weights()})
	r.state.Averaged = e.Steps
	return nil
}

// evaluated is the weights that an evaluation takes.
func (r *run) evaluated() vec.Vector {
	if r.state.Averaged > 0 {
		return r.average
	}
	return r.Optimizer.Weights()
}
