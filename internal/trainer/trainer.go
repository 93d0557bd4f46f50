// Package trainer is the one way to set training up, for the command and the library: it binds a model to its data
// on a device, and gives that task an optimizer. It knows no config, and writes no file.
package trainer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/model"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/nn"
	"github.com/nntrain/nntrain/optim"
	"github.com/nntrain/nntrain/optim/core"
)

// Data is the sets of a run. All may be nil for a network that only predicts, and the last two always.
type Data struct {
	Train, Validation, Test *dataset.Set

	Scale []float64 // the deviation of each numeric label; nil for classes
}

// Binder makes a Task. It does not wait for the device, so that a lack of memory is reported once, for the task
// and the optimizer together.
type Binder interface {
	Bind(data Data, dev device.Device) (Task, error)
}

// Model says what to train. It is a Binder, and knows no config.
type Model struct {
	// Network builds a network with its loss, once for each worker. It is nil for a linear model.
	Network    func() (*nn.Network, error)
	Seed       uint64
	Augment    device.Augment
	Tensors    []weights.Tensor // to start from, or nil
	Evaluated  float64          // the fraction of the training set that Measure takes; 0 for all
	MaxSegment int              // the most rows that a step evaluates as one function

	// Of a linear model.
	Loss       model.Loss
	Intercept  bool
	Threads    int
	Smoothing  float64
	AllMetrics bool // and not only the quick ones

	ClassWeights []float64 // or nil
	L2           float64
	Init         string // a file of weights to start from, or empty

	Pretrained *Pretrained // if not nil, a network starts from this instead
}

// Bind implements Binder.
func (m Model) Bind(data Data, dev device.Device) (Task, error) {
	if m.Network == nil {
		return m.bindLinear(data)
	}
	if m.Pretrained != nil {
		return m.bindPretrained(data, dev)
	}
	return m.BindNetwork(data, dev)
}

// Trainer is a task with its optimizer. It writes no file: evaluation, logs and checkpoints are hooks.
type Trainer struct {
	Task      Task
	Optimizer core.Stepper
}

// SettingsError is the cause when the optimizer refuses its settings for the data.
type SettingsError struct{ error }

func (e SettingsError) Unwrap() error { return e.error }

// New binds a model to data on a device. The settings may depend on the sizes of the data and the model.
func New(m Binder, data Data, dev device.Device, settings func(samples, parameters int) optim.Settings) (t Trainer, err error) {
	if t.Task, err = m.Bind(data, dev); err != nil {
		return t, err
	}
	objective, start := t.Task.Objective(), t.Task.Start()
	if t.Optimizer, err = optim.NewStepper(objective, start, settings(objective.Samples(), start.Len)); err != nil {
		err = SettingsError{err}
	}
	return t, cmp.Or(objective.Space().Wait(), err)
}

// Train takes steps until the optimizer has stopped, or as loop.Run says. It asks after each one, since the length
// of a fault-tolerant run is only a forecast.
func (t Trainer) Train(ctx context.Context, hooks ...loop.Hook) error {
	stopped := loop.Hook{Name: "stop", When: func(e loop.Event) bool { return e.Stopped != "" }, Do: Stop}
	return loop.Run(ctx, t.Optimizer, math.MaxInt, append(slices.Clip(hooks), stopped)...)
}

// Stop is the Do of a hook that ends the loop.
func Stop(context.Context, loop.Event) error { return loop.ErrStop }
