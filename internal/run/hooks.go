package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/internal/weights"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// hooks lists what happens between steps. Evaluation comes before the checkpoint, so that weights that turn
// out to have diverged are not saved.
func (r *run) hooks() []loop.Hook {
	r.pacer = loop.NewPacer(r.cfg.CheckpointEvery)
	return []loop.Hook{
		{Name: "progress", When: loop.EachStep, Do: r.advance},
		{Name: "epoch 0", When: r.startsAfresh, Do: r.measureStart},
		{Name: "average", When: r.averageDue, Do: r.updateAverage},
		{Name: "evaluation", When: r.evaluationDue, Do: func(ctx context.Context, _ loop.Event) error { return r.measure(ctx) }},
		{Name: "checkpoint", When: r.checkpointDue, Do: func(context.Context, loop.Event) error { return r.checkpoint() }},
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

// startsAfresh leaves out workers that may fail, whose first answers an evaluation would hold up.
func (r *run) startsAfresh(e loop.Event) bool { return e.Steps == 0 && r.tolerant() == nil }

// measureStart leaves it to the first step to report a loss that is not finite.
func (r *run) measureStart(ctx context.Context, _ loop.Event) error {
	m, err := r.Task.Measure(ctx, r.Optimizer.Weights())
	if r.state.Initial = m.Metrics; errors.Is(err, core.ErrDiverged) {
		return nil
	}
	return err
}

// checkpointDue follows the log's first line with a checkpoint, so that a longer log without one shows that it is lost.
func (r *run) checkpointDue(e loop.Event) bool {
	return r.pacer.Due(e) || r.savedSteps == 0 && len(r.log) > 0
}

func (r *run) reachedStop(loop.Event) bool {
	last, limit := r.state.Measured, r.options.StopAfterEpoch
	return r.stopsEarly() != "" || limit > 0 && cmp.Or(last.EpochsDone, float64(last.Epoch)) >= float64(limit)
}

// measure evaluates the newest weights. If they are sound, it logs them, and keeps them unless better ones are to be kept.
func (r *run) measure(ctx context.Context) error {
	latest, err := r.Optimizer.Inspect()
	if err != nil {
		return err
	}
	w := r.evaluated()
	m, err := r.Task.Measure(ctx, w)
	if err != nil {
		return fmt.Errorf("epoch %d: %w", r.epoch, err)
	}
	measured := rundir.LogLine{Position: r.position(), Metrics: m.Metrics, Cost: r.cost(), Trace: rundir.Trace{
		Gamma: metrics.Number(latest.Gamma), StepNorm: metrics.Number(latest.StepLength), BatchGradNorm: metrics.Number(latest.GradientNorm),
		Initial: r.state.Initial,
	}}
	if r.cfg.Keep != config.KeepBest || r.selection.gains(measured) {
		if err := r.setResult(w); err != nil {
			return fmt.Errorf("epoch %d: %w", r.epoch, err)
		}
		r.weightsWritten = false
	}
	line, err := measured.MarshalJSON()
	if err != nil {
		return err
	}
	line = append(line, '\n')
	if err := r.dir.AppendMetrics(line); err != nil {
		return err
	}
	r.log, r.state.Measured, r.state.Initial = append(r.log, line...), measured, nil
	r.selection.add(measured)
	r.unsaved = true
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
	if r.architecture == nil && !r.cfg.Kind().Sparse {
		net, err := r.cfg.Network(r.manifest.Shape(), r.manifest.Outputs())
		if err != nil {
			return nil, err
		}
		if r.architecture, err = trainer.Architecture(net); err != nil {
			return nil, err
		}
	}
	content, err := weights.Encode(tensors, r.architecture...)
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
	if r.state.Measured.Step < r.Optimizer.Progress().Steps || r.cfg.Keep == config.KeepBest || !r.average.IsNone() {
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
