package run

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// hooks lists what happens between steps. Evaluation comes before the checkpoint, so that an epoch that turns
// out to have diverged is not saved.
func (r *run) hooks() []loop.Hook {
	r.pacer = loop.NewPacer(r.cfg.CheckpointEvery)
	return []loop.Hook{
		{Name: "progress", When: loop.EachStep, Do: r.advance},
		{Name: "evaluation", When: r.endsNewEpoch, Do: func(ctx context.Context, _ loop.Event) error { return r.measure(ctx) }},
		{Name: "checkpoint", When: r.pacer.Due, Do: func(context.Context, loop.Event) error { return r.checkpoint() }},
		{Name: "stop", When: r.reachedStop, Do: trainer.Stop},
	}
}

func (r *run) advance(_ context.Context, e loop.Event) error {
	r.unsaved = r.unsaved || e.Steps > r.savedSteps
	r.epoch, r.steps = e.Epoch, e.PlannedSteps
	r.countAnswers()
	r.state.TrainSeconds += e.Took.Seconds()
	if e.EndsEpoch {
		r.countBorrowed()
	}
	r.sink.Stepped(e)
	return nil
}

// endsNewEpoch leaves out the epoch at whose end a run resumes, if the log has it.
func (r *run) endsNewEpoch(e loop.Event) bool {
	return loop.EachEpoch(e) && e.Steps > r.state.Measured.Step
}

func (r *run) reachedStop(loop.Event) bool {
	return r.options.StopAfterEpoch > 0 && r.state.Measured.Epoch >= r.options.StopAfterEpoch
}

// measure evaluates the newest weights. If they are sound, it logs them and keeps them as the run's result.
func (r *run) measure(ctx context.Context) error {
	w := r.Optimizer.Weights()
	m, err := r.Task.Measure(ctx, w)
	if err != nil {
		return fmt.Errorf("epoch %d: %w", r.epoch, err)
	}
	if err := r.setResult(w); err != nil {
		return fmt.Errorf("epoch %d: %w", r.epoch, err)
	}
	measured := rundir.LogLine{Position: rundir.Position{Epoch: r.epoch, Step: r.Optimizer.Progress().Steps}, Metrics: m.Metrics, Cost: r.cost()}
	line, err := measured.MarshalJSON()
	if err != nil {
		return err
	}
	line = append(line, '\n')
	if err := r.dir.AppendMetrics(line); err != nil {
		return err
	}
	r.log, r.state.Measured = append(r.log, line...), measured
	r.unsaved, r.weightsWritten = true, false
	r.sink.Measured(measured)
	return nil
}

func (r *run) cost() rundir.Cost {
	progress := r.Optimizer.Progress()
	return rundir.Cost{
		Samples:       progress.Samples,
		TrainSeconds:  r.state.TrainSeconds,
		PairsSkipped:  progress.PairsSkipped,
		Participation: r.participation(),
	}
}

// weightsFile encodes w and the task's state. A value that is not finite counts as divergence.
func (r *run) weightsFile(w vec.Vector) ([]byte, error) {
	tensors, err := r.Task.Tensors(w)
	if err != nil {
		return nil, err
	}
	content, err := weights.Encode(tensors)
	if errors.Is(err, weights.ErrNotFinite) {
		return nil, fmt.Errorf("%w: %w", core.ErrDiverged, err)
	}
	return content, err
}

// checkpoint saves the run, unless it is saved already.
func (r *run) checkpoint() error {
	if !r.unsaved {
		return nil
	}
	defer r.pacer.Done(time.Now())
	if r.state.Measured.Step < r.Optimizer.Progress().Steps {
		// Broken weights are passed over here and reported by the next step or evaluation, so that where a
		// run diverges does not depend on the clock.
		switch _, err := r.weightsFile(r.Optimizer.Weights()); {
		case errors.Is(err, core.ErrDiverged):
			return nil
		case err != nil:
			return err
		}
	}
	if err := r.save(); err != nil {
		return err
	}
	r.unsaved, r.savedSteps = false, r.Optimizer.Progress().Steps
	if err := r.dir.Remove(rundir.SummaryFile); err != nil { // only now is there something to succeed it
		return err
	}
	if err := r.writeWeights(); err != nil {
		return err
	}
	return r.dir.Check() // after saving, so that a folder that has moved loses nothing
}

func (r *run) writeWeights() error {
	if r.weightsWritten {
		return nil
	}
	if err := r.encodeWeights(); err != nil {
		return err
	}
	err := r.dir.WriteFile(rundir.WeightsFile, r.weights)
	r.weightsWritten = err == nil
	return err
}
