package run

import (
	"context"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/vec"
)

// Task is a model bound to its data on a device: all that a run knows of what it trains.
// Only the process that writes the run's folder calls it, so one that is spread over workers gathers its answers.
type Task interface {
	Objective() problem.Objective

	// Start is the initial weights.
	Start() vec.Vector

	// Score measures w on the whole training and test sets. If a loss is not finite, the error is
	// problem.ErrDiverged.
	Score(ctx context.Context, w vec.Vector) (rundir.Scores, error)

	// Tensors gives w, and the State that belongs with it, as the entries of a weights file.
	Tensors(w vec.Vector) ([]rundir.Tensor, error)

	// State is what training changes besides the weights. A checkpoint reads these vectors and writes them back.
	State() []problem.NamedVector
}
