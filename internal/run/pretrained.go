package run

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/progress"
	"github.com/nntrain/nntrain/internal/hub"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
	"github.com/nntrain/nntrain/internal/weights"
)

// loadWithWeights is load for a new run. A pretrained model decides how its images are prepared, and frozen layers
// turn them into features.
func (l loader) loadWithWeights(ctx context.Context) (d *Data, err error) {
	cfg := l.cfg
	if cfg.Pretrained.Path == "" && !cfg.Precomputes() {
		return l.load(ctx)
	}
	if cfg.Folds > 0 && cfg.Fold == 0 { // the first fold stands for them all
		cfg = cfg.ForFold(1)
	}
	var model hub.Model
	if cfg.Pretrained.Path != "" {
		if model, err = l.openPretrained(ctx); err != nil {
			return nil, err
		}
	}
	start := &trainer.Pretrained{Path: cmp.Or(initFile(cfg), model.Weights), AnyHead: cfg.Init == ""}
	if start.Tensors, err = weights.Read(start.Path); err != nil {
		return nil, err
	}
	if len(start.Tensors) == 0 {
		return nil, input.Errorf(start.Path, "", "the file holds no tensors")
	}
	l.prepared = model.Config
	if d, err = l.load(ctx); err != nil {
		return nil, err
	}
	if d.start = start; cfg.Pretrained.Path != "" {
		d.described.Pretrained = rundir.Pretrained{Source: cmp.Or(cfg.Pretrained.Name, cfg.Pretrained.Path), Revision: model.Revision}
		d.described.InitFingerprint = digest(start.Tensors)
	}
	if cfg.Precomputes() && cfg == l.cfg { // each fold computes its own
		err = l.precompute(ctx, d)
	}
	return d, err
}

// digest is the same for every seed, which the starting weights are not when the head is new.
func digest(tensors []weights.Tensor) string {
	hash := sha256.New()
	for _, t := range tensors {
		fmt.Fprintln(hash, t.Name, t.Shape, t.Type)
		hash.Write(t.Data)
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

func (l loader) openPretrained(ctx context.Context) (hub.Model, error) {
	source, name := l.cfg.Pretrained, l.cfg.Model
	for _, dir := range []string{source.Path, filepath.Dir(source.Path)} {
		if _, err := os.Stat(filepath.Join(dir, rundir.ManifestFile)); err == nil && source.Name == "" {
			return openRunAsModel(dir, source.Path)
		}
	}
	model, err := source.Open(ctx, l.progress)
	switch c := model.Config; {
	case err != nil:
	case c == nil && strings.HasPrefix(name, "resnet"):
		l.note("There is no %s of timm's beside %s, so images are prepared as is usual for ImageNet.", hub.ConfigFile, model.Weights)
		model.Config = hub.ImageNet()
	case c != nil && c.Architecture != "" && name != "" && !strings.HasSuffix(c.Architecture, name):
		err = l.cfg.Errorf("pretrained", "pretrained is a %.40q, and model is %s", c.Architecture, name)
	}
	return model, err
}

// openRunAsModel takes a run's weights, or a file in its folder, and the run's preparation of images.
func openRunAsModel(dir, path string) (model hub.Model, err error) {
	m, err := rundir.ReadManifest(dir)
	if err == nil {
		err = input.Wrap(filepath.Join(dir, rundir.ManifestFile), m.Complete())
	}
	if model.Weights = path; path == dir {
		model.Weights = filepath.Join(dir, rundir.WeightsFile)
	}
	if !m.IsTable() {
		model.Config = &hub.Config{Shape: m.Shape(), Resize: m.Resize, Levels: m.Levels, Mean: m.Mean, Std: m.Std}
	}
	return model, err
}

// normalise gives images the mean and deviation that the pretrained model expects.
func (l loader) normalise(raw *rawData) error {
	c, shape := l.prepared, raw.Shape()
	switch {
	case c == nil || raw.IsTable():
		return nil
	case shape.Channels != c.Shape.Channels:
		return l.cfg.Errorf("pretrained", "the pretrained model takes images of %d channels, and these have %d", c.Shape.Channels, shape.Channels)
	case !raw.Images && shape != c.Shape:
		l.note("%s keeps its size of %d×%d, and the model was trained on %d×%d.", l.cfg.Data.Name, shape.Height, shape.Width, c.Shape.Height, c.Shape.Width)
	}
	raw.SetPreprocessor(dataset.Standardizer(c.Mean, c.Std))
	return nil
}

// precompute replaces d's samples by the outputs of the frozen first layers, if the network has such.
func (l loader) precompute(ctx context.Context, d *Data) (err error) {
	const featureBytes = 4
	net, err := l.cfg.Network(d.Shape(), d.Outputs())
	backbone, _ := net.Split()
	if backbone == nil {
		return err
	}
	var samples int64
	for _, set := range []*dataset.Set{d.Train, d.Validation, d.Test} {
		if set != nil {
			samples += int64(set.Len())
		}
	}
	if err := load.Room(l.cfg.Data.Train, samples*int64(backbone.Classes())*featureBytes, "those are the frozen layers' outputs; set data.limit"); err != nil {
		return err
	}
	dev, err := openDevice(l.cfg, silence{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dev.Close()) }()
	l.note("Computing %d features of each of the %d samples, once, with the frozen layers.", backbone.Classes(), samples)
	bar := progress.New(l.progress, samples, false)
	defer bar.Clear()
	d.start, d.Data, err = d.start.Precompute(ctx, backbone, d.Data, dev, bar.Add)
	return err
}

// slowBackbone applies optimizer.backbone_lr_scale.
func (r *run) slowBackbone(data *Data) error {
	if scale := r.cfg.BackboneScale; scale == 0 || scale == 1 {
		return nil
	}
	net, err := r.cfg.Network(data.Shape(), data.Outputs())
	if err != nil {
		return err
	}
	return r.SlowBackbone(net, r.cfg.BackboneScale)
}

// refuseOtherPretrained says how to get the weights back that the run began with.
func (r *run) refuseOtherPretrained(began rundir.Pretrained) error {
	if name, _, _ := strings.Cut(began.Source, "@"); began.Revision != "" {
		began.Source = name + "@" + began.Revision
	}
	return r.refusal("init or pretrained names other weights than it began with, when pretrained was %q; undo that, or name another --out", began.Source)
}
