package trainer

import (
	"context"

	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Task is a model bound to its data on a device: all that a run knows of what it trains.
// Only the process that writes the run's folder calls it, so one that is spread over workers gathers its answers.
type Task interface {
	Objective() core.Objective

	// Start is the initial weights.
	Start() vec.Vector

	// Measure evaluates w on every split. If a loss is not finite, the error is core.ErrDiverged.
	Measure(ctx context.Context, w vec.Vector) (Measurement, error)

	// Tensors gives w, and the State that belongs with it, as the entries of a weights file.
	Tensors(w vec.Vector) ([]weights.Tensor, error)

	// State is what training changes besides the weights. A checkpoint reads these vectors and writes them back.
	State() []core.NamedVector
}

// Measurement is how good a set of weights is.
type Measurement struct {
	Metrics metrics.Values

	TrainSums []float64 // behind the training set's metrics, for workers to add up
}

// measureSplits measures the training, validation and test sets, of which the last two may be nil.
func measureSplits[Set any](sets [3]*Set, measure func(*Set, metrics.Split) (float64, *metrics.Accumulator, error)) (Measurement, error) {
	m := Measurement{Metrics: metrics.Values{}}
	for i, split := range metrics.Splits {
		if sets[i] == nil {
			continue
		}
		loss, accumulated, err := measure(sets[i], split)
		if err != nil {
			return Measurement{}, err
		}
		if !metrics.Number(loss).Finite() {
			return Measurement{}, core.ErrDiverged
		}
		if accumulated.Record(m.Metrics, split, loss); split == metrics.Train {
			m.TrainSums = accumulated.Sums
		}
	}
	return m, nil
}
