package optim

import (
	"encoding/json"
	"fmt"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// sparseSGD is the optimizer with its moves left to the objective. The batches, the schedule and the counts are
// the same; the weights are brought up to date only when they are asked for.
type sparseSGD struct {
	*optimizer
	descent  problem.Descent
	batches  *wholeBatches
	gradient vec.Vector // see Inspect
}

// withSparseSteps returns o itself, unless its method is plain SGD and the objective has a cheaper way to follow it.
func withSparseSteps(o *optimizer) (core.Stepper, error) {
	sparse, offers := o.objective.(problem.SparseObjective)
	source, isBatched := o.source.(*batchSource)
	if s := o.settings; !offers || !isBatched || s.Method != methodSGD || s.Momentum > 0 || s.WeightDecay > 0 || s.Clip > 0 || o.plan.isFull() {
		return o, nil
	}
	descent := sparse.Descend(o.at.current, o.at.previous, o.plan.size)
	if err := o.space.Wait(); err != nil {
		return nil, err
	}
	if descent == nil {
		return o, nil
	}
	o.plan.passSize = o.plan.samples // in parts, each would cost a pass over the weights
	return &sparseSGD{o, descent, source.batches.(*wholeBatches), source.gradient}, nil
}

func (o *sparseSGD) Step() error {
	k, rows, m := o.at.k, o.batches.segment[0].Rows, &o.latest
	o.batches.stream.read(rows, o.plan.start(k))
	if m.loss = o.descent.Step(rows, o.plan.rate(k)); !finite(m.loss) {
		m.segments = nil
		return fmt.Errorf("step %d: %w", k+1, core.ErrDiverged)
	}
	m.samples, m.stop, m.gradient, m.segments = len(rows), "", o.gradient, o.batches.segment[:]
	if len(o.reviews) > 0 && o.plan.endsEpoch(k) {
		o.descent.Flush()
	}
	return o.endStep()
}

func (o *sparseSGD) Weights() vec.Vector {
	o.descent.Flush()
	return o.at.current
}

func (o *sparseSGD) LastGood() vec.Vector {
	o.descent.Flush()
	return o.at.previous
}

// Inspect recovers the gradient, which a sparse step never forms, from the move.
func (o *sparseSGD) Inspect() (core.Progress, error) {
	if g := o.latest.gradient; !g.IsNone() {
		scale := 1 / o.plan.rate(o.at.k-1)
		o.descent.Flush()
		o.space.Combine(g, []float64{scale, -scale}, []vec.Vector{o.at.previous, o.at.current})
	}
	return o.optimizer.Inspect()
}

func (o *sparseSGD) FinalLoss() (float64, error) {
	if _, err := o.Inspect(); err != nil {
		return 0, err
	}
	return o.optimizer.FinalLoss()
}

func (o *sparseSGD) State() (core.State, error) {
	if _, err := o.Inspect(); err != nil {
		return core.State{}, err
	}
	o.descent.Flush()
	own, err := o.descent.State()
	if err != nil {
		return own, err
	}
	return o.stateWith(own)
}

func (o *sparseSGD) Restore(scalars json.RawMessage, load func(name string, dst vec.Vector) error) error {
	saved, err := o.restore(scalars, load)
	if err == nil {
		err = o.descent.Restore(saved.Descent, load)
	}
	return stateError(err)
}
