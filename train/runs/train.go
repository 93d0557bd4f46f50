package runs

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/run"
	"github.com/nntrain/nntrain/internal/run/loop"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Options are the flags of nntrain train.
type Options struct {
	// Out is the run's folder, new or empty. If it is "", a new one is made in "runs".
	Out string

	// Resume continues the run in Out, or starts it if nothing is saved yet.
	Resume bool

	// Set changes the config, each as key=value.
	Set []string

	// Logger takes notes and warnings. If it is nil, the default one does.
	Logger *slog.Logger
}

// Result is how a run ended.
type Result struct {
	// Dir is the run's folder.
	Dir string

	// Status and StopReason are those of its summary.json.
	Status, StopReason string

	// Metrics has that file's metrics and counts, such as "test_accuracy" and "steps".
	Metrics map[string]float64
}

// ErrDiverged is what [Train] gives, with its Result, when the loss or the weights stop being finite.
var ErrDiverged = errors.New("the run diverged")

// Train runs the config in a YAML file, and writes the same folder as nntrain train: weights, checkpoints, metrics
// and report. If ctx ends, it saves the run for Resume, and gives its Result with ctx's error.
func Train(ctx context.Context, configFile string, options Options) (Result, error) {
	if options.Resume && options.Out == "" {
		return Result{}, errors.New("to resume, Out must name the run's folder")
	}
	cfg, warnings, err := config.Load(configFile, options.Set)
	if err != nil {
		return Result{}, err
	}
	sink := logSink{cmp.Or(options.Logger, slog.Default())}
	for _, warning := range warnings {
		sink.Warn(warning)
	}
	data, err := run.LoadData(ctx, cfg, io.Discard)
	if err != nil {
		return Result{}, err
	}
	ended, err := run.Run(ctx, cfg, data, run.Options{Out: options.Out, Resume: options.Resume, Sink: sink})
	if err != nil {
		return Result{}, err
	}
	if ended.Warning != "" {
		sink.Warn(ended.Warning)
	}
	result := Result{Dir: ended.Dir, Status: string(ended.Status), StopReason: ended.StopReason, Metrics: map[string]float64{}}
	for key, value := range ended.Numbers() {
		result.Metrics[string(key)] = value
	}
	switch ended.Status {
	case rundir.Diverged:
		err = ErrDiverged
	case rundir.Interrupted:
		err = cmp.Or(ctx.Err(), context.Canceled)
	}
	return result, err
}

type logSink struct{ logger *slog.Logger }

func (s logSink) Note(message string)   { s.logger.Info(message) }
func (s logSink) Warn(message string)   { s.logger.Warn(message) }
func (logSink) Started(run.Plan)        {}
func (logSink) Stepped(loop.Event)      {}
func (logSink) Measured(rundir.LogLine) {}
