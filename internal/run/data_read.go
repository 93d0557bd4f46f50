package run

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/dataset/table"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

func (l loader) read(ctx context.Context) (*rawData, error) {
	switch name := l.cfg.Data.Name; {
	case name == load.CSV, load.IsTyped(name):
		return l.readCSV(ctx)
	case name == load.Wave:
		return fromTable(load.GenerateWave(l.request())), nil
	case name == load.Images:
		return l.readImages(ctx)
	case load.IsSparse(name):
		return l.readLIBSVM(ctx)
	}
	return l.readPublished(ctx)
}

func (l loader) request() load.Request {
	d := l.cfg.Data
	return load.Request{Name: d.Name, Dir: d.Dir, Limit: d.Limit, TestLimit: d.TestLimit, Mirror: d.Mirror, Progress: l.progress}
}

func (l loader) ownRequest() load.OwnRequest {
	d := l.cfg.Data
	r := load.OwnRequest{
		Request: l.request(), Train: d.Train, Test: d.Test, Ignore: d.Ignore, Shape: d.Shape, Threads: l.cfg.Threads, SkipDamaged: d.SkipDamaged, Cache: d.Cache,
		MoreTrain: d.MoreTrain, MoreTest: d.MoreTest, Types: d.Columns, Categorical: d.Categorical, Weight: d.Weight,
		Table: table.Options{Header: d.Header, Decimal: d.Decimal, Labels: d.Labels, Sheet: d.Sheet, Regression: l.cfg.Task == config.Regression},
	}
	if l.stored != nil {
		r.Classes, r.Levels = l.stored.Manifest.Classes, &l.stored.Manifest.Levels
		if l.stored.Manifest.Types != nil {
			r.Schema = l.stored.Manifest.Schema
		}
	}
	return r
}

func (l loader) sparseRequest() load.SparseRequest {
	d := l.cfg.Data
	r := load.SparseRequest{Request: l.request(), Train: d.Train, Test: d.Test, Threads: l.cfg.Threads, Regression: l.cfg.Task == config.Regression}
	if l.stored != nil && l.stored.Manifest.IndexBase != nil && l.cfg.Kind().Sparse {
		r.Layout = new(l.stored.Manifest.Layout())
	}
	return r
}

func (l loader) readPublished(ctx context.Context) (*rawData, error) {
	// A network that does not fit is refused before a long download.
	if shape, classes, known := load.Describe(l.cfg.Data.Name); known && l.cfg.Kind().OnDevice {
		if _, err := l.cfg.Network(shape, classes); err != nil {
			return nil, err
		}
	}
	train, test, err := load.Load(ctx, l.request())
	if err != nil {
		return nil, err
	}
	return inMemory(train, test), nil
}

func (l loader) readCSV(ctx context.Context) (*rawData, error) {
	train, test, schema, err := load.ReadCSV(ctx, l.ownRequest())
	if err != nil {
		return nil, err
	}
	return fromTable(train, test, schema), nil
}

func fromTable(train, test *dataset.Samples, schema table.Schema) *rawData {
	raw := newRawData(train, test)
	raw.Schema, raw.Fingerprint = schema, raw.tableFingerprint(train.Len(), train.Digest(0, 1))
	return raw
}

func (l loader) readLIBSVM(ctx context.Context) (*rawData, error) {
	sets, err := load.ReadSparse(ctx, l.sparseRequest())
	if err != nil {
		return nil, err
	}
	raw := fromSparse(sets)
	raw.Fingerprint = raw.tableFingerprint(raw.train.Len(), raw.train.Digest(0, 1))
	return raw, nil
}

func newRawData(train, test *dataset.Samples) *rawData {
	raw := &rawData{train: train, test: test, Manifest: rundir.Manifest{Classes: train.Classes}}
	raw.SetShape(train.Shape)
	return raw
}

func fromSparse(sets load.SparseSets) *rawData {
	raw := newRawData(dataset.RawSparse(sets.Train), nil)
	if raw.IndexBase = new(sets.Base); sets.Test != nil {
		raw.test = dataset.RawSparse(sets.Test)
	}
	return raw
}

// inMemory takes the training set's Mean and Std, if it has them.
func inMemory(train, test *data.Set) *rawData {
	var held *dataset.Samples
	if test != nil {
		held = dataset.Raw(test)
	}
	raw := newImageData(dataset.Raw(train), held)
	raw.SetPreprocessor(dataset.Standardizer(train.Mean, train.Std))
	return raw
}

// tableFingerprint is given the rows and the digest of the whole training set, of which raw may have a shard.
// It is the same for the same numbers as CSV and as LIBSVM. Stored runs hold it, so it must never change.
func (raw *rawData) tableFingerprint(rows int, digest uint64) string {
	hash, layout := sha256.New(), raw.Layout()
	classes := make([]string, len(raw.Classes))
	for i, class := range raw.Classes {
		classes[i] = table.ByValue(class)
	}
	add := func(rows int, digest uint64) {
		fmt.Fprintf(hash, "%d %d %d %q %x\n", rows, layout.Width, layout.Base, classes, digest)
	}
	if add(rows, digest); raw.test != nil {
		add(raw.test.Len(), raw.test.Digest(0, 1))
	}
	for _, set := range raw.sets() { // the digest has only the codes of texts
		for _, column := range set.Columns {
			fmt.Fprintln(hash, column.Type.IsDate(), len(column.Texts))
			for _, text := range column.Texts {
				fmt.Fprintln(hash, text)
			}
		}
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}
