package train

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/program"
	"github.com/nntrain/nntrain/internal/rundir"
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
func (t *Trained) Score(ctx context.Context, d *Data) (scores rundir.Scores, err error) {
	if d.Sparse != nil {
		return t.scoreRegression(ctx, d.Sparse)
	}
	m := t.Manifest
	if shape := d.Train.Shape; shape != (data.Shape{Channels: m.Channels, Height: m.Height, Width: m.Width}) {
		return scores, input.Errorf(t.dir, "", "the run takes samples of %d×%d×%d, and this data's are %d×%d×%d",
			m.Channels, m.Height, m.Width, shape.Channels, shape.Height, shape.Width)
	}
	if !slices.Equal(d.Train.Classes, m.Classes) {
		return scores, input.Errorf(t.dir, "", "this data has other classes than the run was trained on")
	}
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
	return n.Score(ctx, n.Start())
}

func (t *Trained) standardised(set *data.Set) *data.Set {
	if set == nil {
		return nil
	}
	view := *set
	view.Mean, view.Std = t.Manifest.Mean, t.Manifest.Std
	return &view
}
