package run

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Trained is a run's model, as its folder describes it.
type Trained struct {
	Config   *config.Config
	Manifest rundir.Manifest
	Folds    []*Trained // of a cross-validated run, which has no weights of its own
	dir      string
}

// OpenTrained reads the run in dir, which may be going on or read-only, and applies sets to its config.
// The device is auto unless they name one, since the folder may come from another machine.
func OpenTrained(dir string, sets []string) (t *Trained, warnings []string, err error) {
	t = &Trained{dir: dir}
	if t.Manifest, err = rundir.ReadManifest(dir); err != nil {
		return nil, nil, err
	}
	if err := t.Manifest.Complete(); err != nil {
		return nil, nil, input.Errorf(t.File(rundir.ManifestFile), "", "the file is damaged: %w", err)
	}
	if t.Config, warnings, err = config.Load(t.File(rundir.ConfigFile), append([]string{"device=auto"}, sets...)); err == nil && t.Config.TrainsFolds() {
		return t, warnings, t.openFolds(sets)
	}
	if _, err := os.Stat(t.File(rundir.WeightsFile)); errors.Is(err, fs.ErrNotExist) {
		return nil, nil, input.Errorf(dir, "", "the run has no %s; it writes one when its first epoch ends", rundir.WeightsFile)
	}
	return t, warnings, err
}

func (t *Trained) openFolds(sets []string) error {
	for fold := 1; fold <= t.Config.Folds; fold++ {
		dir := t.File(rundir.FoldDir(fold))
		if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
			return input.Errorf(t.dir, "", "fold %d of %d has not been trained; train --resume goes on", fold, t.Config.Folds)
		}
		one, _, err := OpenTrained(dir, append(slices.Clone(sets), fmt.Sprint("data.fold=", fold)))
		if err != nil {
			return err
		}
		if t.checkFits(one.Manifest, len(one.Manifest.Targets)) != nil || !slices.Equal(t.Manifest.Types, one.Manifest.Types) {
			return input.Errorf(dir, "", "this fold has other columns or classes than the run")
		}
		t.Folds = append(t.Folds, one)
	}
	return nil
}

// Saw reports whether d is the data that the run was trained and tested on.
func (t *Trained) Saw(d *Data) bool { return d.described.Fingerprint == t.Manifest.Fingerprint }

// LoadData reads the config's data, with indices, labels and preprocessing meaning what they did in training.
func (t *Trained) LoadData(ctx context.Context, progress io.Writer) (*Data, error) {
	return loader{cfg: t.Config, progress: progress, stored: t}.load(ctx)
}

// asStored reads the data again if a run of format 1 saw it otherwise: it took 007 and 7 for one class, and dim
// images for bytes. Failing that it returns d, which resuming then refuses.
func (d *Data) asStored(ctx context.Context, cfg *config.Config, dir string, sink Sink) *Data {
	m, err := rundir.ReadManifest(dir)
	if err != nil || m.Version > 1 || m.Fingerprint == d.described.Fingerprint || d.shard != nil || m.Complete() != nil ||
		slices.Equal(m.Classes, d.described.Classes) && m.Levels == d.described.Levels {
		return d
	}
	if again, err := (&Trained{Config: cfg, Manifest: m, dir: dir}).LoadData(ctx, nil); err == nil {
		sink.Note("the classes and images are read as they were when the run began; a new run reads them as written")
		return again
	}
	return d
}

// Evaluate measures the run's weights on d, which its LoadData has read.
func (t *Trained) Evaluate(ctx context.Context, d *Data) (scores metrics.Values, err error) {
	dev, err := openForTrained(t.Config)
	if err != nil {
		return scores, err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()

	m := modelOf(t.Config, d)
	m.Init, m.MaxSegment, m.AllMetrics = t.File(rundir.WeightsFile), 0, true
	task, err := m.Bind(d.Data, dev)
	if err != nil {
		return scores, err
	}
	measured, err := task.Measure(ctx, task.Start())
	return measured.Metrics, err
}

// checkFits refuses data on which the run's weights would mean something else.
func (t *Trained) checkFits(other rundir.Manifest, targets int) error {
	var difference string
	switch own := t.Manifest; {
	case own.RawShape() != other.RawShape() || (own.Types == nil) != (other.Types == nil):
		difference = fmt.Sprintf("samples, %d×%d×%d and not %d×%d×%d,", other.Channels, other.Height, other.Width, own.Channels, own.Height, own.Width)
	case !slices.Equal(own.Classes, other.Classes):
		difference = "classes"
	case !slices.Equal(own.Features(), other.Features()) || !slices.Equal(own.Labels, other.Labels) || len(own.Targets) != targets:
		difference = "columns"
	case own.Layout().Base != other.Layout().Base && own.IndexBase != nil && other.IndexBase != nil:
		difference = "indices"
	default:
		return nil
	}
	return input.Errorf(t.dir, "", "this data has other %s than the run was trained on; 'nntrain eval RUN FILE' fits a file to the run", difference)
}
