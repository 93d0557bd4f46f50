// Package run makes a run out of a config: it binds the model to the data on a device, gives that task to an
// optimizer, and hooks evaluation, the log, checkpoints and progress into the loop.
package run

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"path/filepath"
	"time"

	"github.com/nntrain/nntrain/internal/assess"
	"github.com/nntrain/nntrain/internal/cluster"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/device"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/report"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/optim/core"
	"github.com/nntrain/nntrain/optim/vec"
)

// Options say where a run goes and who watches it. None but Transport changes its result.
type Options struct {
	// Out is the run's folder. If it is empty, a new one is made in "runs".
	Out string

	// Within, if not nil, is a grid's folder, of which Out is a child. Such a run starts again if
	// its checkpoint is gone, since a grid removes those.
	Within *rundir.Dir

	// Resume continues the run in Out, if there is one.
	Resume bool

	// InitFingerprint, if not empty, is what Check found for the config's init. Other weights are refused.
	InitFingerprint string

	// StopAfterEpoch, if positive, ends the run as interrupted after that epoch, unless it is the last.
	StopAfterEpoch int

	// Sink may be nil.
	Sink Sink

	// Transport, if not nil, makes this rank 0 of a job whose other ranks call Serve. The data is then LoadShard's.
	Transport cluster.Transport

	explains bool // the run finds its columns' importance, although it is within another's folder
}

// Result is how a run ended.
type Result struct {
	rundir.Summary
	Dir string

	// Unsolved says that the Warning is about a convex model that is still far from its minimum.
	Unsolved bool

	// Assessment is nil unless the run has finished, and its data is a table or its model linear.
	Assessment *rundir.Assessment

	answers assess.Answers // behind the Assessment
}

// Run trains cfg on data, until it is done or diverges or ctx ends; those are all results, not errors.
// A fault of the user's is an *input.Error, and is found before anything is written.
//
// Runs may go side by side and share data.
func Run(ctx context.Context, cfg *config.Config, data *Data, options Options) (result Result, err error) {
	r := &run{cfg: cfg, options: options, sink: options.Sink}
	if r.sink == nil {
		r.sink = silence{}
	}
	if cfg.TrainsFolds() {
		return r.trainFolds(ctx, data)
	}
	if options.Resume {
		data = data.asStored(ctx, cfg, options.Out, r.sink)
	}
	err = r.with(data, func() (err error) {
		if err := r.openFolder(); err != nil {
			return err
		}
		if err = r.begin(); err == nil {
			result, err = r.finish(ctx, r.Train(ctx, r.hooks()...), data)
		}
		return errors.Join(err, r.dir.Close())
	})
	return result, err
}

func (r *run) openFolder() (err error) {
	switch options := r.options; {
	case options.Within != nil:
		r.dir, err = options.Within.Open(filepath.Base(options.Out), options.Resume)
	case options.Out == "":
		r.dir, err = rundir.OpenNew(RunsFolder, FolderName(r.cfg, r.cfg.Optimizer.Name))
	default:
		r.dir, err = rundir.Open(options.Out, options.Resume)
	}
	return err
}

// run is the state of one call of Run.
type run struct {
	cfg     *config.Config
	options Options
	sink    Sink

	dev      device.Device
	device   string
	manifest rundir.Manifest
	trainer.Trainer
	architecture []string     // of a network, once its weights have been encoded
	distributed  *distributed // nil without workers
	steps        int          // planned
	dir          *rundir.Dir

	// With the vectors of the task and the optimizer, these are what a checkpoint holds.
	state   runState
	log     []byte
	weights []byte     // the weights file that kept describes
	average vec.Vector // of the weights; none unless the config asks for it

	selection selection // follows from the log

	unencoded vec.Vector // if not none, the weights that the file is yet to hold

	epoch          int // of the latest step
	pacer          *loop.Pacer
	savedSteps     int  // in the checkpoint
	unsaved        bool // the checkpoint is behind
	weightsWritten bool
}

// runState is the run's own scalars.
type runState struct {
	Device       string         `json:"device"`
	TrainSeconds float64        `json:"train_seconds"`
	Measured     rundir.LogLine `json:"measured"` // the last line of the log

	Initial metrics.Values `json:"initial,omitempty"` // of epoch 0, until the log has them

	Averaged int `json:"averaged,omitempty"` // the steps that the average has taken in

	Participation *rundir.Participation `json:"attendance,omitempty"`
}

// begin takes up what the folder holds, and only then writes to it.
func (r *run) begin() error {
	if r.dir.Has(rundir.ManifestFile) {
		if err := r.resume(); err != nil {
			return err
		}
	}
	if r.savedSteps == 0 { // the log starts anew, so no summary describes it
		if err := r.dir.Remove(rundir.SummaryFile); err != nil {
			return err
		}
	}
	r.weightsWritten = r.dir.Holds(rundir.WeightsFile, r.weights)
	if err := r.dir.Begin(r.manifest, r.cfg.YAML(), r.log); err != nil {
		return err
	}
	r.state.Device = r.device
	r.sink.Started(Plan{
		Dir:        r.dir.Path(),
		Device:     r.device,
		Parameters: r.Task.Start().Len,
		Samples:    r.Task.Objective().Samples(),
		Fold:       r.cfg.Fold,
		Folds:      r.cfg.Folds,
		Workers:    r.workers(),
		FirstStep:  r.Optimizer.Progress().Steps,
		Steps:      r.steps,
		Epochs:     r.plannedEpochs(),
	})
	return nil
}

func (r *run) plannedEpochs() int {
	epochs := r.cfg.Epochs
	for r.Optimizer.EpochEnd(epochs) < r.steps {
		epochs++
	}
	return epochs
}

// finish turns the way in which the loop ended into the run's last files.
func (r *run) finish(ctx context.Context, ended error, data *Data) (Result, error) {
	progress := r.Optimizer.Progress()
	progress.Stopped = cmp.Or(progress.Stopped, r.stopsEarly())
	done := ended == nil && progress.Stopped != ""
	interrupted := func() bool { return ctx.Err() != nil && errors.Is(ended, ctx.Err()) }
	if ended == nil || interrupted() {
		if err := r.checkpoint(); err != nil {
			return Result{}, err
		}
	}
	// A run that ends within an epoch logs that part of it. The checkpoint does without the line, so that
	// the run can be made longer and still have the log of an unbroken one.
	if done && r.state.Measured.Step < progress.Steps {
		ended = r.measure(ctx)
	}

	result := Result{Dir: r.dir.Path(), Summary: rundir.Summary{Metrics: maps.Clone(r.kept().Metrics), Cost: r.cost(), Outcome: rundir.Outcome{
		Device:     r.device,
		Parameters: r.Task.Start().Len,
		Steps:      r.Optimizer.Progress().Steps,
		Epochs:     r.state.Measured.Epoch,
	}}}
	if best := r.selection.best; best.Metrics.Has(r.selection.monitor) {
		result.BestEpoch, result.BestStep = best.Epoch, best.Step
	}
	switch {
	case ended == nil && progress.Converged:
		result.Status = rundir.Converged
	case ended == nil && done:
		result.Status = rundir.Completed
	case ended == nil || interrupted():
		result.Status = rundir.Interrupted
	case errors.Is(ended, core.ErrDiverged):
		result.Status, result.Error = rundir.Diverged, ended.Error()
	default:
		return Result{}, ended
	}
	if err := r.writeWeights(); err != nil {
		return Result{}, err
	}
	if ended == nil && done {
		result.StopReason = progress.Stopped
		if err := r.assess(context.WithoutCancel(ctx), &result, data); err != nil {
			return Result{}, err
		}
		r.warn(&result, data)
	}
	return r.conclude(result)
}

// conclude writes the files that describe a run that has ended.
func (r *run) conclude(result Result) (Result, error) {
	if err := r.dir.WriteAssessment(result.Assessment); err != nil {
		return result, err
	}
	if err := r.dir.WriteSummary(result.Summary); err != nil {
		return result, err
	}
	if err := r.dir.Check(); err != nil {
		return result, err
	}
	// The run is safe by now, and its page can be made again.
	if err := report.WriteInto(r.dir); err != nil {
		r.sink.Note("the run has no report: " + err.Error())
	}
	return result, nil
}

// ModelName is the name of the config's model, or "layers" for a list of them.
func ModelName(cfg *config.Config) string {
	if cfg.Model == "" {
		return "layers"
	}
	return cfg.Model
}

// RunsFolder is where a command's folder goes if the user names none.
const RunsFolder = "runs"

// FolderName is the name of such a folder: the time, the model and what is done with it.
func FolderName(cfg *config.Config, kind string) string {
	return time.Now().Format("20060102-150405") + "-" + ModelName(cfg) + "-" + kind
}
