package run

import (
	"time"

	"github.com/nntrain/nntrain/optim/vec"
)

// snapshotter is a Task whose epochs can be quicker than encoding its weights. It has no State, and its Measure
// fails for weights that are not finite.
type snapshotter interface {
	// Snapshot returns a copy of w, which lasts until the next call.
	Snapshot(w vec.Vector) vec.Vector
}

// borrower is a Task whose steps may use what Measure has computed.
type borrower interface {
	// Borrowed is the time that steps have saved in that way since the last call.
	Borrowed() time.Duration
}

// setResult makes measured weights the run's result.
func (r *run) setResult(w vec.Vector) error {
	if task, ok := r.Task.(snapshotter); ok {
		r.unencoded = task.Snapshot(w)
		return nil
	}
	weights, err := r.weightsFile(w)
	if err == nil {
		r.weights = weights
	}
	return err
}

// encodeWeights brings r.weights up to date.
func (r *run) encodeWeights() error {
	if r.unencoded.IsNone() {
		return nil
	}
	weights, err := r.weightsFile(r.unencoded)
	if err == nil {
		r.weights, r.unencoded = weights, vec.Vector{}
	}
	return err
}

// countBorrowed keeps train_seconds the cost of the steps, whoever did their work.
func (r *run) countBorrowed() {
	if task, ok := r.Task.(borrower); ok {
		r.state.TrainSeconds += task.Borrowed().Seconds()
	}
}
