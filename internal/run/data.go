package run

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/hub"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run/rundir"
	"github.com/nntrain/nntrain/internal/trainer"
)

// Data is the samples of a run, in the form that its model takes. It never changes, so runs may share it.
type Data struct {
	trainer.Data

	described rundir.Manifest
	judged    *dataset.Samples // see Judged
	shard     *shard           // nil unless the training set is one worker's

	start *trainer.Pretrained // nil unless the config has pretrained, or precomputes features
}

// Samples is the number of training rows.
func (d *Data) Samples() int { return d.Train.Len() }

// Shape is that of a sample.
func (d *Data) Shape() data.Shape { return d.described.Shape() }

// Outputs is the number of classes, or of numeric labels.
func (d *Data) Outputs() int { return d.described.Outputs() }

// Judged is the raw test set, or else the validation set, or else the training set, of data that a Trained has read.
func (d *Data) Judged() (samples *dataset.Samples, split string) {
	sets := []*dataset.Set{d.Test, d.Validation, d.Train}
	return d.judged, []string{"test", "validation", "train"}[slices.Index(sets, cmp.Or(sets...))]
}

func (d *Data) manifest() rundir.Manifest { return d.described }

// StandIn wraps made-up samples, in the form that the config's model takes.
func StandIn(cfg *config.Config, samples *data.Set) (*Data, error) {
	return inMemory(samples, nil).encodeFor(cfg)
}

// LoadData reads the config's data, and downloads it if need be. progress may be nil.
func LoadData(ctx context.Context, cfg *config.Config, progress io.Writer) (*Data, error) {
	return loader{cfg: cfg, progress: progress}.loadWithWeights(ctx)
}

// loader takes a config's data from its files to its model: it reads, splits, fits the preprocessor and encodes.
type loader struct {
	cfg      *config.Config
	progress io.Writer
	stored   *Trained    // if not nil, the data is read and preprocessed as this run's was
	prepared *hub.Config // if not nil, images are prepared as this model's were
}

// rawData is a run's samples as their files have them.
type rawData struct {
	train, validation, test *dataset.Samples
	rundir.Manifest
}

func (l loader) load(ctx context.Context) (*Data, error) {
	raw, err := l.read(ctx)
	if err != nil {
		return nil, err
	}
	for _, step := range []func(*rawData) error{l.fold, l.checkRange, l.split, l.normalise} {
		if err := step(raw); err != nil {
			return nil, err
		}
	}
	switch {
	case l.stored != nil:
		if err := l.stored.checkFits(raw.Manifest, len(raw.train.Numbers)/raw.train.Len()); err != nil {
			return nil, err
		}
		raw.SetPreprocessor(l.stored.Manifest.Preprocessor)
	case raw.Mean == nil: // a published set of images has its own
		l.adopt(raw, dataset.Fit(raw.train, dataset.FitOptions{Standardize: l.cfg.Standardizes(), Linear: l.cfg.Kind().Sparse, Bins: l.cfg.Data.Bins}))
	}
	d, err := raw.encodeFor(l.cfg)
	if err == nil && l.stored != nil {
		d.judged = cmp.Or(raw.test, raw.validation, raw.train)
	}
	for _, set := range raw.sets() {
		err = cmp.Or(set.Err(), err)
	}
	return d, err
}

func (l loader) note(format string, args ...any) {
	if l.progress != nil {
		fmt.Fprintf(l.progress, format+"\n", args...)
	}
}

// fold gives a row of features the shape of data.shape, for a network.
func (l loader) fold(raw *rawData) error {
	shape, features := l.cfg.Data.Shape, raw.Shape().Size()
	if shape.Height == 0 || !raw.IsTable() || !l.cfg.Kind().OnDevice {
		return nil
	}
	shape.Channels = cmp.Or(shape.Channels, (features-1)/(shape.Height*shape.Width)+1)
	// The LIBSVM format does not show that an image's last pixels are always zero.
	padded := raw.IndexBase != nil && (shape.Channels == 1 || shape.Channels == 3 || l.cfg.Data.Shape.Channels > 0)
	if shape.Size() < features || shape.Size() > features && !padded {
		return l.cfg.Errorf("data.shape", "data.shape is %d×%d×%d, or %d values, and a row has %d features",
			shape.Channels, shape.Height, shape.Width, shape.Size(), features)
	}
	for _, set := range raw.sets() {
		if feature, found := set.FirstNotNumeric(); found {
			return l.cfg.Errorf("data.shape", "data.shape needs a number in every cell, and %s has none in some", raw.FeatureNames(feature)[0])
		}
		set.Shape, set.Columns = shape, nil
	}
	raw.SetShape(shape)
	raw.Types = nil
	return nil
}

// checkRange refuses a table that is too wide to be made dense, or whose values are too large for that.
func (l loader) checkRange(raw *rawData) error {
	const featureBytes = 256 // its encoder, its moments, and their text in the manifest
	if !raw.IsTable() || l.cfg.Kind().Sparse && !l.cfg.Standardizes() {
		return nil
	}
	const advice = "a network or data.standardize needs the zeros too, so take model: logistic or linear without it"
	if err := load.Room(l.cfg.Data.Train, featureBytes*int64(raw.Shape().Size()), advice); err != nil {
		return err
	}
	for _, set := range raw.sets() {
		if feature, found := set.Beyond(math.MaxFloat32); found {
			return input.Errorf(l.cfg.Data.Train, raw.FeatureNames(feature)[0], "a value here or in the test file is beyond ±3.4e38, which is all that a network's float32 holds")
		}
	}
	return nil
}

// split holds out the test rows, if there is no test set, and then the validation rows: a fold, or data.validation.
func (l loader) split(raw *rawData) error {
	d, rows := l.cfg.Data, raw.train.Len()
	if count := d.Holdout.Of(rows); count > 0 && raw.test == nil {
		if count >= rows-1 {
			return l.cfg.Errorf("data.holdout", "data.holdout takes %d of the %d rows, which leaves too few to train on", count, rows)
		}
		l.note("There is no test set, so %d of the %d samples are held out; data.holdout: 0 trains on all.", count, rows)
		kept, held := raw.train.Split(count)
		raw.train, raw.test = raw.train.Select(kept), raw.train.Select(held[:min(count, cmp.Or(d.TestLimit, count))])
		raw.Fingerprint += fmt.Sprintf("-test%d", count)
		rows -= count
	}
	if fold, folds := l.cfg.Fold, l.cfg.Folds; folds > rows {
		return l.cfg.Errorf("data.folds", "data.folds is %d, and there are only %d training rows", folds, rows)
	} else if fold > 0 {
		kept, held := raw.train.Fold(fold-1, folds)
		raw.train, raw.validation = raw.train.Select(kept), raw.train.Select(held)
		raw.Fingerprint += fmt.Sprintf("-fold%d/%d", fold, folds)
	}
	if count := d.Validation.Of(rows); count >= rows {
		return l.cfg.Errorf("data.validation", "data.validation takes %d of the %d training rows, which leaves none to train on", count, rows)
	} else if count > 0 {
		kept, held := raw.train.Split(count)
		raw.train, raw.validation = raw.train.Select(kept), raw.train.Select(held)
		raw.Fingerprint += fmt.Sprintf("-%d", count)
	}
	return nil
}

// adopt takes a preprocessor that has just been fitted, and names the inputs that it sets aside.
func (l loader) adopt(raw *rawData, p dataset.Preprocessor) {
	const shown = 8
	raw.SetPreprocessor(p)
	var constant []int
	encoded := make([]bool, len(raw.Types))
	for _, e := range p.Encoders {
		if e.Kind == dataset.Constant {
			constant = append(constant, e.Column)
		} else if p.Expands() {
			encoded[e.Column] = true
		}
	}
	for c := range encoded {
		if !encoded[c] {
			constant = append(constant, c)
		}
	}
	names := strings.Join(raw.FeatureNames(constant[:min(len(constant), shown)]...), ", ")
	if len(constant) > shown {
		names += fmt.Sprintf(" and %d more", len(constant)-shown)
	}
	if constant != nil && p.Expands() {
		l.note("The same in every training row, or with no value that is common, and so of no effect on a prediction: %s.", names)
	} else if constant != nil {
		l.note("The same in every training row, and so of no effect on a prediction: %s.", names)
	}
}

func (raw *rawData) sets() (sets []*dataset.Samples) {
	for _, set := range []*dataset.Samples{raw.train, raw.validation, raw.test} {
		if set != nil {
			sets = append(sets, set)
		}
	}
	return sets
}

func (raw *rawData) encodeFor(cfg *config.Config) (*Data, error) {
	const nonZeroBytes = 12
	if !cfg.Kind().Sparse {
		return raw.encode(dataset.Preprocessor.Dense), nil
	}
	var nonZeros int64 // in rows that must be copied
	for _, set := range raw.sets() {
		if !raw.KeepsSparse() {
			nonZeros += raw.NonZeros(set)
		} else if raw.IndexBase == nil {
			nonZeros += set.NonZeros()
		}
	}
	if err := load.Room(cfg.Data.Train, nonZeroBytes*nonZeros, "take a network, such as model: mlp, or set data.limit"); err != nil {
		return nil, err
	}
	return raw.encode(dataset.Preprocessor.Sparse), nil
}

func (raw *rawData) encode(form func(dataset.Preprocessor, *dataset.Samples) *dataset.Set) *Data {
	set := func(samples *dataset.Samples) *dataset.Set {
		if samples == nil {
			return nil
		}
		return form(raw.Preprocessor, samples)
	}
	return &Data{Data: trainer.Data{Train: form(raw.CrossFit(raw.train)), Validation: set(raw.validation), Test: set(raw.test), Scale: raw.TargetScale()}, described: raw.Manifest}
}
