package run

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/graph/program"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/metrics"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Trained is a run's model, as its folder describes it.
type Trained struct {
	Config   *config.Config
	Manifest rundir.Manifest
	dir      string
}

// OpenTrained reads the run in dir, which may be going on or read-only, and applies sets to its config.
// The device is auto unless they name one, since the folder may come from another machine.
func OpenTrained(dir string, sets []string) (t *Trained, warnings []string, err error) {
	t = &Trained{dir: dir}
	if t.Manifest, err = rundir.ReadManifest(dir); err != nil {
		return nil, nil, err
	}
	if _, err := os.Stat(filepath.Join(dir, rundir.WeightsFile)); errors.Is(err, fs.ErrNotExist) {
		return nil, nil, input.Errorf(dir, "", "the run has no %s; it writes one when its first epoch ends", rundir.WeightsFile)
	}
	t.Config, warnings, err = config.Load(filepath.Join(dir, rundir.ConfigFile), append([]string{"device=auto"}, sets...))
	return t, warnings, err
}

// Saw reports whether d is the data that the run was trained and tested on.
func (t *Trained) Saw(d *Data) bool { return d.fingerprint == t.Manifest.Fingerprint }

// Score measures the run's weights on d, standardised as the run's own data was.
func (t *Trained) Score(ctx context.Context, d *Data) (scores metrics.Values, err error) {
	if difference := t.difference(d); difference != "" {
		return scores, input.Errorf(t.dir, "", "this data has other %s than the run was trained on; 'nntrain eval RUN FILE' fits a file to the run", difference)
	}
	if d.Sparse != nil {
		return t.scoreRegression(ctx, d.Sparse)
	}
	m := t.Manifest
	if len(m.Mean) != m.Channels || len(m.Std) != m.Channels {
		return scores, input.Errorf(filepath.Join(t.dir, rundir.ManifestFile), "", "mean and std need one value a channel")
	}
	dev, err := openForTrained(t.Config)
	if err != nil {
		return scores, err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()

	n, err := newNetwork(t.Config, &Data{Train: t.standardised(d.Train), Test: t.standardised(d.Test), Validation: t.standardised(d.Validation)}, dev, program.Options{})
	if err != nil {
		return scores, err
	}
	if err := n.load(filepath.Join(t.dir, rundir.WeightsFile)); err != nil {
		return scores, err
	}
	measured, err := n.Measure(ctx, n.Start())
	return measured.Metrics, err
}

// difference names what would make the run's weights mean something else on d, if anything does.
func (t *Trained) difference(d *Data) string {
	own, other := t.Manifest, d.manifest()
	features := func(m rundir.Manifest) []string {
		return table.Schema{Columns: m.Columns, Label: m.Label, Ignored: m.Ignored}.Features()
	}
	switch {
	case own.Channels != other.Channels || own.Height != other.Height || own.Width != other.Width:
		return fmt.Sprintf("samples, %d×%d×%d and not %d×%d×%d,", other.Channels, other.Height, other.Width, own.Channels, own.Height, own.Width)
	case !slices.Equal(own.Classes, other.Classes):
		return "classes"
	case !slices.Equal(features(own), features(other)):
		return "columns"
	case own.IndexBase != nil && other.IndexBase != nil && *own.IndexBase != *other.IndexBase:
		return "indices"
	case d.Sparse != nil && !t.Saw(d) && !slices.Equal(own.Mean, other.Mean): // it is standardised already
		return "training images"
	}
	return ""
}

func (t *Trained) standardised(set *data.Set) *data.Set {
	if set == nil {
		return nil
	}
	view := *set
	view.Mean, view.Std = t.Manifest.Mean, t.Manifest.Std
	return &view
}
