package main

import (
	"context"
	"errors"
	"runtime"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	curvePoints = 25

	// A run of fewer than settledSteps gets settlingPasses batches of settlingBatch.
	settledSteps, settlingPasses, settlingBatch = 100, 30, 16
)

// trial is all that decides a run's result.
type trial struct {
	Model string
	source
	Settings optim.Settings
}

// source says which samples a trial sees.
type source struct {
	Data                       string
	Rows, TestRows, Validation int
}

type scores struct{ Loss, Accuracy float64 }

// outcome is what a trial gave. One that diverged has no scores.
type outcome struct {
	Device           string
	Diverged         bool
	Validation, Test scores
	Gradients        int64
	Seconds          float64      // in training steps
	Curve            [][2]float64 // sample gradients so far, and the mean batch loss since the point before
}

func (t trial) config(dir string) *config.Config {
	return &config.Config{Model: t.Model, Data: config.Data{
		Name: t.Data, Dir: dir, Limit: t.Rows, TestLimit: t.TestRows, Validation: config.Amount{Count: t.Validation},
	}}
}

// run takes the steps of run.Run, but saves no weights and never scores the training set, which would take
// longer than a short run itself.
func (t trial) run(ctx context.Context, d *run.Data) (out outcome, err error) {
	runtime.GC() // of the trial before, so that it does not count here
	net, err := t.config("").Network(d.Shape(), d.Outputs())
	if err != nil {
		return out, err
	}
	dev := cpu.New(0)
	defer func() { err = errors.Join(err, dev.Close()) }()
	p, err := program.Compile(net, dev, program.Options{Seed: t.Settings.Seed, MaxSegment: t.Settings.BatchSize})
	if err != nil {
		return out, err
	}
	objective, err := p.Bind(d.Train)
	if err != nil {
		return out, err
	}
	start := dev.New(p.Parameters())
	p.Initialize(start)
	o, err := optim.NewStepper(objective, start, t.Settings)
	if err != nil {
		return out, err
	}

	out.Device = dev.Name()
	err = loop.Run(ctx, o, t.Settings.Steps, out.recorder())
	if err == nil && objective.KeepsStatistics() && t.Settings.Steps < settledSteps {
		err = settle(objective, o.Weights(), start, min(settlingBatch, t.Settings.BatchSize))
	}
	if err == nil {
		out.Validation, err = score(ctx, p, d.Validation, o.Weights())
	}
	if err == nil {
		out.Test, err = score(ctx, p, d.Test, o.Weights())
	}
	if errors.Is(err, core.ErrDiverged) {
		out.Diverged, out.Validation, err = true, scores{}, nil
	}
	return out, err
}

func (out *outcome) recorder() loop.Hook {
	var total, steps float64
	return loop.Hook{Name: "curve", When: func(e loop.Event) bool { return e.Steps > 0 }, Do: func(_ context.Context, e loop.Event) error {
		out.Gradients, out.Seconds = e.Samples, out.Seconds+e.Took.Seconds()
		total, steps = total+e.Loss, steps+1
		if e.Steps*curvePoints/e.PlannedSteps > (e.Steps-1)*curvePoints/e.PlannedSteps {
			out.Curve = append(out.Curve, [2]float64{float64(e.Samples), total / steps})
			total, steps = 0, 0
		}
		return nil
	}}
}

// settle brings the running statistics up to the final weights. After a short run they still hold so much of
// their start that a score would measure that lag, and not the optimizer.
func settle(objective *program.Objective, w, scratch vec.Vector, batch int) error {
	rows := make([]int32, batch)
	for pass := range settlingPasses {
		for i := range rows {
			rows[i] = int32((pass*batch + i) % objective.Samples())
		}
		if err := objective.Evaluate(w, []core.Segment{{Rows: rows, Gradient: scratch}}); err != nil {
			return err
		}
	}
	return nil
}

func score(ctx context.Context, p *program.Program, set *dataset.Set, w vec.Vector) (scores, error) {
	objective, err := p.Bind(set)
	if err != nil {
		return scores{}, err
	}
	accumulated, values := metrics.New(nil), metrics.Values{}
	loss, _, err := objective.Measure(ctx, w, func(first int, outputs []float32) { accumulated.Add(first, outputs, p.Output.Size, set.Targets) })
	if !metrics.Number(loss).Finite() {
		return scores{}, core.ErrDiverged
	}
	accumulated.Record(values, metrics.Test, loss)
	return scores{loss, values.Get(metrics.TestAccuracy)}, err
}

// beats ranks by the validation set alone.
func (out outcome) beats(other outcome) bool {
	switch {
	case out.Diverged || other.Diverged:
		return !out.Diverged
	case out.Validation.Accuracy != other.Validation.Accuracy:
		return out.Validation.Accuracy > other.Validation.Accuracy
	}
	return out.Validation.Loss < other.Validation.Loss
}
