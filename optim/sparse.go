package optim

import (
	"encoding/json"
	"fmt"

	"github.com/nntrain/nntrain/internal/problem"
	"github.com/nntrain/nntrain/internal/vec"
)

// sparseSGD is the optimizer with its moves left to the objective. The batches, the schedule and the counts are
// the same; the weights are brought up to date only when they are asked for.
type sparseSGD struct {
	*optimizer
	descent problem.Descent
	batches *wholeBatches
}

// withSparseSteps returns o itself, unless its rule is plain SGD and the objective has a cheaper way to follow it.
func withSparseSteps(o *optimizer, objective problem.Objective) (problem.Optimizer, error) {
	sparse, offers := objective.(problem.SparseObjective)
	rule, isSGD := o.rule.(*sgd)
	source, isBatched := o.source.(*batchSource)
	if !offers || !isSGD || !isBatched || rule.momentum > 0 || rule.decay > 0 || o.plan.isFull() {
		return o, nil
	}
	batches, isWhole := source.batches.(*wholeBatches)
	if !isWhole {
		return o, nil
	}
	descent := sparse.Descend(o.at.current, o.at.previous, o.plan.size)
	if err := o.space.Wait(); err != nil {
		return nil, err
	}
	if descent == nil {
		return o, nil
	}
	if o.tolerance != nil {
		o.tolerance.plan.size = o.plan.samples // in parts, each would cost a pass over the weights
	}
	return &sparseSGD{o, descent, batches}, nil
}

func (o *sparseSGD) Step() (err error) {
	k, rows := o.at.k, o.batches.segment[0].Rows
	o.batches.stream.read(rows, o.plan.start(k))
	loss := o.descent.Step(rows, o.schedule.rate(k))
	if !finite(loss) {
		return fmt.Errorf("step %d: %w", k+1, problem.ErrDiverged)
	}
	o.at.k, o.samples, o.loss = k+1, o.samples+int64(len(rows)), loss
	if o.latest = (measurement{gradient: o.source.spare(), segments: o.batches.segment[:]}); k == 0 {
		o.firstLoss = loss
	}
	if o.tolerance != nil && o.plan.endsEpoch(k) {
		o.samples += int64(o.plan.samples)
		o.converged, err = o.tolerance.metAt(o.Weights())
	}
	return err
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
func (o *sparseSGD) Inspect() (problem.Progress, error) {
	if g := o.latest.gradient; !g.IsNone() {
		scale := 1 / o.schedule.rate(o.at.k-1)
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

// savedDescent is the optimizer's state with the objective's beside it.
type savedDescent struct {
	savedState
	Descent json.RawMessage `json:"descent"`
}

func (o *sparseSGD) State() (problem.State, error) {
	if _, err := o.Inspect(); err != nil {
		return problem.State{}, err
	}
	o.descent.Flush()
	state, err := o.optimizer.State()
	if err != nil {
		return state, err
	}
	own, err := o.descent.State()
	if err != nil {
		return state, err
	}
	saved := savedDescent{Descent: own.Scalars}
	if err := json.Unmarshal(state.Scalars, &saved); err != nil {
		return state, err
	}
	state.Scalars, err = json.Marshal(saved)
	state.Vectors = append(state.Vectors, own.Vectors...)
	return state, err
}

func (o *sparseSGD) Restore(scalars json.RawMessage, load func(name string, dst vec.Vector) error) error {
	if err := o.optimizer.Restore(scalars, load); err != nil {
		return err
	}
	var saved savedDescent
	err := json.Unmarshal(scalars, &saved)
	if err == nil {
		err = o.descent.Restore(saved.Descent, load)
	}
	if err != nil {
		return fmt.Errorf("optimizer state: %w", err)
	}
	return nil
}
