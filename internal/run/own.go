package run

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/input"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func ownRequest(cfg *config.Config, progress io.Writer) load.OwnRequest {
	d := cfg.Data
	return load.OwnRequest{
		Request: load.Request{Name: d.Name, Limit: d.Limit, TestLimit: d.TestLimit, Progress: progress},
		Train:   d.Train, Test: d.Test, Ignore: d.Ignore, Shape: d.Shape, Threads: cfg.Threads, SkipDamaged: d.SkipDamaged,
		Table: table.Options{Header: d.Header, Decimal: d.Decimal, Label: strings.Join(d.Labels, "")},
	}
}

func loadCSV(ctx context.Context, cfg *config.Config, progress io.Writer) (*Data, error) {
	sets, schema, err := load.LoadCSV(ctx, ownRequest(cfg, progress))
	if err != nil {
		return nil, err
	}
	d := NewSparseData(sets)
	if err := d.divide(cfg, progress); err != nil {
		return nil, err
	}
	m := d.manifest()
	m.IndexBase, m.Columns, m.Label, m.Ignored = nil, schema.Columns, schema.Label, schema.Ignored
	d.described = &m
	return d, nil
}

func loadImages(ctx context.Context, cfg *config.Config, progress io.Writer) (*Data, error) {
	train, test, err := load.LoadImages(ctx, ownRequest(cfg, progress))
	if err != nil {
		return nil, err
	}
	d := NewData(train, test)
	if err := d.divide(cfg, progress); err != nil {
		return nil, err
	}
	d.standardise()
	m := d.manifest()
	m.Images, d.described = true, &m
	return d, nil
}

// divide holds out the test rows, if there is no test set, and then the validation rows.
func (d *Data) divide(cfg *config.Config, progress io.Writer) error {
	rows := d.Samples()
	count := cfg.Data.Holdout.Of(rows)
	if count == 0 || d.Test != nil || d.Sparse != nil && d.Sparse.Test != nil {
		return d.holdOut(cfg)
	}
	if count >= rows-1 {
		return cfg.Errorf("data.holdout", "data.holdout takes %d of the %d rows, which leaves too few to train on", count, rows)
	}
	d.fingerprint += fmt.Sprintf("-test%d", count)
	limit := min(count, cmp.Or(cfg.Data.TestLimit, count))
	if s := d.Sparse; s != nil {
		kept, held := splitRows(s.Train.Labels, count)
		s.Train, s.Test = s.Train.Select(narrow(kept)), s.Train.Select(narrow(held[:limit]))
	} else {
		kept, held := splitRows(d.Train.Labels, count)
		d.Train, d.Test = subset(d.Train, kept), subset(d.Train, held[:limit])
	}
	if progress != nil {
		fmt.Fprintf(progress, "There is no test set, so %d of the %d samples are held out; data.holdout: 0 trains on all.\n", count, rows)
	}
	return d.holdOut(cfg)
}

// suit gives the samples the form that the config's model takes.
func (d *Data) suit(cfg *config.Config) error {
	switch logistic := cfg.Model == config.Logistic; {
	case logistic && d.Sparse == nil:
		return d.makeSparse(cfg)
	case !logistic && d.Sparse != nil:
		return d.makeDense(cfg)
	}
	return nil
}

func (d *Data) makeSparse(cfg *config.Config) error {
	const valueBytes = 12
	m, sparse := d.manifest(), &SparseData{}
	for _, part := range []struct {
		from *data.Set
		to   **data.Sparse
	}{{d.Train, &sparse.Train}, {d.Test, &sparse.Test}, {d.Validation, &sparse.Validation}} {
		if part.from == nil {
			continue
		}
		if err := load.Room(cfg.Data.Train, valueBytes*int64(part.from.Len())*int64(part.from.Shape.Size()), "take model: mlc, or set data.limit"); err != nil {
			return err
		}
		*part.to = load.Sparse(part.from)
	}
	d.Train, d.Test, d.Validation, d.Sparse, d.described = nil, nil, nil, sparse, &m
	return nil
}

func (d *Data) makeDense(cfg *config.Config) error {
	const valueBytes, featureBytes = 4, 64
	m, sparse := d.manifest(), d.Sparse
	shape, err := foldedShape(cfg, sparse.Train.Width)
	if err != nil {
		return err
	}
	for _, part := range []struct {
		from *data.Sparse
		to   **data.Set
	}{{sparse.Train, &d.Train}, {sparse.Test, &d.Test}, {sparse.Validation, &d.Validation}} {
		if part.from == nil {
			continue
		}
		part.from.Width = shape.Size()
		bytes := (valueBytes*int64(part.from.Len()) + featureBytes) * int64(part.from.Width)
		if err := load.Room(cfg.Data.Train, bytes, "a network holds the zeros too, so take model: logistic, or set data.limit"); err != nil {
			return err
		}
		*part.to = part.from.Dense()
		(*part.to).Shape = shape
		if err := checkRange(cfg, *part.to, m); err != nil {
			return err
		}
	}
	d.Sparse = nil
	d.standardise()
	m.Channels, m.Height, m.Width, m.Mean, m.Std = shape.Channels, shape.Height, shape.Width, d.Train.Mean, d.Train.Std
	d.described = &m
	return nil
}

// foldedShape is the shape of a row of so many features.
func foldedShape(cfg *config.Config, features int) (data.Shape, error) {
	shape := cfg.Data.Shape
	if shape.Height == 0 {
		return data.Shape{Channels: features, Height: 1, Width: 1}, nil
	}
	shape.Channels = cmp.Or(shape.Channels, (features-1)/(shape.Height*shape.Width)+1)
	// The LIBSVM format does not show that an image's last pixels are always zero.
	padded := load.IsSparse(cfg.Data.Name) && (shape.Channels == 1 || shape.Channels == 3 || cfg.Data.Shape.Channels > 0)
	if shape.Size() == features || padded && shape.Size() > features {
		return shape, nil
	}
	return shape, cfg.Errorf("data.shape", "data.shape is %d×%d×%d, or %d values, and a row has %d features",
		shape.Channels, shape.Height, shape.Width, shape.Size(), features)
}

func checkRange(cfg *config.Config, set *data.Set, m rundir.Manifest) error {
	for i, value := range set.Values {
		if !math.IsInf(float64(value), 0) {
			continue
		}
		feature := i % set.Shape.Size()
		place := fmt.Sprintf("feature %d", feature+1)
		if m.Columns != nil {
			place = fmt.Sprintf("column %q", table.Schema{Columns: m.Columns, Label: m.Label, Ignored: m.Ignored}.Features()[feature])
		}
		return input.Errorf(cfg.Data.Train, place, "a value here or in the test file is beyond ±3.4e38, which is all that a network's float32 holds")
	}
	return nil
}

// standardise gives all the sets the mean and deviation of the training rows.
func (d *Data) standardise() {
	mean, std := moments(d.Train.Values, d.Train.Shape.Channels, 1)
	if d.Train.Pixels != nil {
		mean, std = moments(d.Train.Pixels, d.Train.Shape.Channels, math.MaxUint8)
	}
	for _, set := range []*data.Set{d.Train, d.Test, d.Validation} {
		if set != nil {
			set.Mean, set.Std = mean, std
		}
	}
}

// moments are by channel, in the given unit. A channel that never changes gets a deviation of 1.
func moments[T uint8 | float32](values []T, channels int, unit float64) (mean, std []float64) {
	if len(values) == 0 {
		return nil, nil
	}
	mean, std = make([]float64, channels), make([]float64, channels)
	count := float64(len(values) / channels)
	for at := 0; at < len(values); at += channels {
		for c, value := range values[at : at+channels] {
			mean[c] += float64(value) - float64(values[c]) // so that a constant's mean is exact
		}
	}
	for c := range mean {
		mean[c] = mean[c]/count + float64(values[c])
	}
	for at := 0; at < len(values); at += channels {
		for c, value := range values[at : at+channels] {
			gap := float64(value) - mean[c]
			std[c] += float64(gap * gap) // rounded here, also where the processor could fuse it
		}
	}
	const least = 1e-30 // float32 cannot divide by much less
	for c := range mean {
		if mean[c], std[c] = mean[c]/unit, math.Sqrt(std[c]/count)/unit; std[c] < least {
			std[c] = 1
		}
	}
	return mean, std
}
