package starter

import (
	"context"
	"errors"
	"slices"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device/cpu"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim/core"
)

const (
	usualModel = "model: mlp              # brings its own optimizer and length; or logistic, or linear for regression"
	smoothing  = "\nlabel_smoothing: 0.01   # few rows are soon told apart, and the model would grow too sure of itself"
	rareClass  = "\n# class_weight: balanced  # counts a rare class as much as a common one"

	smoothModel = `model: mlp-tanh         # for smooth labels with little noise; mlp is for other tables
epochs: 40              # the error goes on falling with more
evaluate_every: 10%
keep: best`
)

// chooseModel takes mlp for a table, unless mlp-tanh fits its labels far better.
func (d *Draft) chooseModel(ctx context.Context, table *dataset.Samples) error {
	const few = 1000 // rows
	smooth, err := isSmooth(ctx, table)
	if d.model = usualModel; smooth {
		d.model, d.keys = smoothModel, append(d.keys, commented("validation: 5%", "the rows that choose the best weights"))
		d.Summary += ". A short trial finds the label to be a smooth function with little noise"
	}
	if !d.regression && table.Len() < few {
		d.model += smoothing
	}
	if !d.regression {
		d.model += rareClass
	}
	return err
}

// isSmooth trains mlp-tanh briefly on some of the rows. Noise in the labels soon puts a floor under the error on other
// rows, so it asks that this is small and still falling fast.
func isSmooth(ctx context.Context, table *dataset.Samples) (bool, error) {
	const (
		fewestRows, mostColumns = 3000, 32
		sampled, held           = 4000, 600
		epochs                  = 20 // as in the config below
		leastR2, fall           = 0.85, 0.8
	)
	if table.Numbers == nil || table.Len() < fewestRows || len(table.Columns) > mostColumns ||
		slices.ContainsFunc(table.Columns, func(c dataset.Column) bool { return c.Type != dataset.Numeric }) {
		return false, nil
	}
	_, rows := table.Split(min(sampled, table.Len()))
	table = table.Select(rows)
	kept, rows := table.Split(held)
	p := dataset.Fit(table.Select(kept), dataset.FitOptions{Standardize: true})
	data := trainer.Data{Train: p.Dense(table.Select(kept)), Validation: p.Dense(table.Select(rows)), Scale: p.TargetScale()}

	document, err := config.Parse("", []byte("{model: mlp-tanh, epochs: 20, data: {name: table, train: sample}}"))
	if err != nil {
		return false, err
	}
	cfg, _, err := document.Resolve()
	if err != nil {
		return false, err
	}
	dev := cpu.New(1)
	defer func() { _ = dev.Close() }()
	build := func() (*nn.Network, error) { return cfg.Network(data.Train.Inputs.Shape(), len(data.Scale)) }
	t, err := trainer.New(trainer.Model{Network: build, Seed: cfg.Seed, MaxSegment: len(kept)}, data, dev, cfg.SettingsFor)
	if err != nil {
		return false, err
	}
	var half, end metrics.Values
	measure := func(into *metrics.Values, due loop.Cadence) loop.Hook {
		return loop.Hook{Name: "trial", When: due, Do: func(ctx context.Context, _ loop.Event) error {
			m, err := t.Task.Measure(ctx, t.Optimizer.Weights())
			*into = m.Metrics
			return err
		}}
	}
	err = t.Train(ctx,
		measure(&half, func(e loop.Event) bool { return e.EndsEpoch && e.Epoch == epochs/2 }),
		measure(&end, func(e loop.Event) bool { return e.Stopped != "" }))
	if errors.Is(err, core.ErrDiverged) {
		return false, nil
	}
	rmse := metrics.RMSE.On(metrics.Validation)
	return end.Get(metrics.R2.On(metrics.Validation)) > leastR2 && end.Get(rmse) < fall*half.Get(rmse), err
}
