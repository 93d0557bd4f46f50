package trainer

import (
	"context"
	"time"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/linalg"
	"github.com/nntrain/nntrain/internal/machine"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/model/linear"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Linear is the Task of logistic and linear regression. It runs on the host, in float64.
type Linear struct {
	objective       *linear.Objective
	options         linear.Options
	data            Data
	start, snapshot vec.Vector
	allMetrics      bool // of classes, which take another pass
}

// bindLinear starts from zeros, unless the model has an Init.
func (m Model) bindLinear(d Data) (Task, error) {
	space := linalg.NewHost(m.Threads)
	space.Limit = max(machine.FreeMemory()/8*7, 1) // the rest is for garbage and the runtime
	d.Train, d.Validation, d.Test = m.Weigh(d.Train), m.Weigh(d.Validation), m.Weigh(d.Test)
	train, scale := d.Train.Sparse(), d.Scale
	shape := m.linearShape(d)
	space.Reserve(savingBytes * int64(shape.Parameters()))
	options := linear.Options{
		L2: m.L2, Scale: scale, Loss: m.Loss, Weights: d.Train.Targets.Weights, Smoothing: m.Smoothing, Intercept: m.Intercept, Threads: m.Threads,
	}
	objective := linear.New(space, train, options)
	objective.Remember()
	r := &Linear{objective: objective, options: options, data: d, start: space.New(objective.Parameters()), snapshot: space.New(objective.Parameters())}
	r.allMetrics = m.AllMetrics && scale == nil
	if m.Init == "" || space.Wait() != nil {
		return r, nil //nolint:nilerr // the caller reports a lack of memory, with the optimizer's share
	}
	stored, err := weights.Read(m.Init)
	if err != nil {
		return nil, err
	}
	return r, input.Wrap(m.Init, objective.Import(linalg.Floats(r.start), stored))
}

// Objective implements Task.
func (r *Linear) Objective() core.Objective { return r.objective }

// Start implements Task.
func (r *Linear) Start() vec.Vector { return r.start }

// State implements Task.
func (r *Linear) State() []core.NamedVector { return nil }

// Forgetful is the objective again, but one that never answers a step from the Measure before it.
func (r *Linear) Forgetful() core.Objective {
	return linear.New(r.objective.Space(), r.data.Train.Sparse(), r.options)
}

// Borrowed is the time that steps have saved by Measure since the last call.
func (r *Linear) Borrowed() time.Duration { return r.objective.Borrowed() }

// Snapshot returns a copy of w, which lasts until the next call.
func (r *Linear) Snapshot(w vec.Vector) vec.Vector {
	r.objective.Space().Combine(r.snapshot, []float64{1}, []vec.Vector{w})
	return r.snapshot
}

// Tensors implements Task.
func (r *Linear) Tensors(w vec.Vector) ([]weights.Tensor, error) {
	if err := r.objective.Space().Wait(); err != nil {
		return nil, err
	}
	return r.objective.Tensors(linalg.Floats(w)), nil
}

// Measure implements Task.
func (r *Linear) Measure(ctx context.Context, w vec.Vector) (Measurement, error) {
	if err := ctx.Err(); err != nil {
		return Measurement{}, err
	}
	whole, err := r.objective.Measure(w)
	if err != nil {
		return Measurement{}, err
	}
	sets := [3]*dataset.Set{r.data.Train, r.data.Validation, r.data.Test}
	m, err := measureSplits(sets, func(set *dataset.Set, split metrics.Split) (_ float64, _ *metrics.Accumulator, err error) {
		measured := whole
		if split != metrics.Train {
			measured, err = r.objective.Test(w, set.Sparse(), set.Targets.Weights)
		}
		if r.allMetrics && err == nil {
			classes := r.objective.Classes
			measured.Metrics = metrics.NewFor(classes, nil)
			err = linearPredictor{r.objective.Model, linalg.Floats(w)}.Predict(ctx, set.Inputs, func(first int, outputs []float32) {
				measured.Metrics.Add(first, outputs, classes, set.Targets)
			})
		}
		return measured.Loss + measured.Penalty, measured.Metrics, err
	})
	if err == nil {
		m.Metrics[metrics.GradNorm] = whole.GradientNorm
	}
	return m, err
}
