package main

import (
	"context"
	"errors"
	"math"
	"runtime"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

const (
	smoothModel = "mlp-tanh"
	curvePoints = 25

	// A run of fewer than settledSteps gets settlingPasses batches of settlingBatch.
	settledSteps, settlingPasses, settlingBatch = 100, 30, 16
)

// trial is all that decides a run's result.
type trial struct {
	Model string
	source
	Settings  optim.Settings // without a length, unless that is to count in the place of Gradients
	Gradients int
	Timed     bool // its seconds are shown, so it needs a quiet machine
}

// outcome is what a trial gave. One that diverged has no errors.
type outcome struct {
	Device           string
	Diverged         bool
	Validation, Test float64 // the RMSE, or the fraction of wrong classes
	Gradients        int64
	Seconds          float64      // in training steps
	Curve            [][2]float64 // sample gradients so far, and the mean batch loss since the point before
}

func (t trial) network(d *samples) (*nn.Network, error) {
	document, err := config.Parse("trial", []byte("model: "+t.Model+"\ndata: {name: csv, train: unread.csv}"))
	if err != nil {
		return nil, err
	}
	cfg, _, err := document.Resolve()
	if err != nil {
		return nil, err
	}
	return cfg.Network(d.train.Inputs.Shape(), d.outputs)
}

// planned gives the settings a length. That of a method with a search can only be estimated, so it is a little long,
// and the run is cut off when its sample gradients are spent.
func (t trial) planned(rows int) optim.Settings {
	const searchCost = 1.07 // a third of the smallest segment
	s := t.Settings
	measured := min(max(s.BatchSize, 128), 256) // samples, in every tenth step and two more
	resolved, _ := s.Resolve()                  // NewStepper reports any error
	steps := t.Gradients / min(s.BatchSize, rows)
	epochs := float64(t.Gradients) / float64(rows) * (1 - resolved.Overlap) / searchCost
	switch {
	case s.Steps > 0:
	case s.Scaling == "kronecker" && t.Model != smoothModel: // its learning rate must reach 0 before it is cut off
		s.Steps = max(1, int(float64(t.Gradients-2*measured)/(1.03*(13.0/12*float64(s.BatchSize)+float64(measured/10)))))
	case resolved.Growth == "schedule" && s.BatchSize < rows && epochs >= 2:
		s.Epochs = int(math.Ceil(epochs))
	default:
		s.Steps = steps
	}
	return s
}

// run takes the steps of run.Run on one thread, but saves no weights and never scores the training set, which would
// take longer than a short run itself.
func (t trial) run(ctx context.Context, d *samples) (out outcome, err error) {
	runtime.GC() // of the trial before, so that it does not count here
	net, err := t.network(d)
	if err != nil {
		return out, err
	}
	dev, s := cpu.New(1), t.planned(d.train.Len())
	defer func() { err = errors.Join(err, dev.Close()) }()
	p, err := program.Compile(net, dev, program.Options{Seed: s.Seed, MaxSegment: min(s.BatchSize, d.train.Len())})
	if err != nil {
		return out, err
	}
	objective, err := p.Bind(d.train)
	if err != nil {
		return out, err
	}
	start := dev.New(p.Parameters())
	p.Initialize(start)
	o, err := optim.NewStepper(objective, start, s)
	if err != nil {
		return out, err
	}

	out.Device = dev.Name()
	err = loop.Run(ctx, o, o.Progress().PlannedSteps, out.recorder(int64(t.Gradients), t.Settings.Steps == 0))
	if err == nil && objective.KeepsStatistics() && o.Progress().Steps < settledSteps {
		err = settle(objective, o.Weights(), start, min(settlingBatch, s.BatchSize))
	}
	if err == nil {
		out.Validation, err = score(ctx, p, d.validation, o.Weights())
	}
	if err == nil {
		out.Test, err = score(ctx, p, d.test, o.Weights())
	}
	if errors.Is(err, core.ErrDiverged) {
		out.Diverged, out.Validation, err = true, 0, nil
	}
	return out, err
}

// recorder, if it cuts the run off, does so before a step as costly as the last would go beyond the sample gradients.
func (out *outcome) recorder(gradients int64, cutsOff bool) loop.Hook {
	var total, steps float64
	return loop.Hook{Name: "curve", When: func(e loop.Event) bool { return e.Steps > 0 }, Do: func(_ context.Context, e loop.Event) error {
		before := out.Gradients
		out.Gradients, out.Seconds = e.Samples, out.Seconds+e.Took.Seconds()
		total, steps = total+e.Loss, steps+1
		if e.Samples*curvePoints/gradients > before*curvePoints/gradients {
			out.Curve = append(out.Curve, [2]float64{float64(e.Samples), total / steps})
			total, steps = 0, 0
		}
		if cutsOff && 2*e.Samples-before > gradients {
			return loop.ErrStop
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

func score(ctx context.Context, p *program.Program, set *dataset.Set, w vec.Vector) (float64, error) {
	objective, err := p.Bind(set)
	if err != nil {
		return 0, err
	}
	var visit program.Visit
	accumulated, values := metrics.New(nil), metrics.Values{}
	if set.Targets.Classes != nil {
		visit = func(first int, outputs []float32) { accumulated.Add(first, outputs, p.Output.Size, set.Targets) }
	}
	loss, _, err := objective.Measure(ctx, w, visit)
	switch {
	case !metrics.Number(loss).Finite():
		return 0, core.ErrDiverged
	case visit == nil:
		return math.Sqrt(loss), err
	}
	accumulated.Record(values, metrics.Test, loss)
	return 1 - values.Get(metrics.TestAccuracy), err
}
