package run

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/nntrain/nntrain/data"
	"github.com/nntrain/nntrain/internal/config"
	"github.com/nntrain/nntrain/internal/dataset/load"
	"github.com/nntrain/nntrain/internal/run/rundir"
)

// Data is the samples of a run. It never changes, so runs may share it.
type Data struct {
	Train, Test *data.Set // Test may be nil
	Validation  *data.Set // rows held out of Train; may be nil

	Sparse *SparseData // in place of all three, for logistic regression

	fingerprint string
	described   *rundir.Manifest // the samples as their files had them; nil if the sets tell all
	share       *share           // nil unless the training set is one worker's shard
}

// NewData wraps sets that are already in memory.
func NewData(train, test *data.Set) *Data {
	hash := sha256.New()
	for _, set := range []*data.Set{train, test} {
		if set == nil {
			continue
		}
		fmt.Fprintf(hash, "%d %d %d %d %q\n", set.Len(), set.Shape.Channels, set.Shape.Height, set.Shape.Width, set.Classes)
		hash.Write(set.Pixels)
		writeNumbers(hash, set.Values)
		writeNumbers(hash, set.Labels)
	}
	return &Data{Train: train, Test: test, fingerprint: fmt.Sprintf("%x", hash.Sum(nil))}
}

// StandIn wraps made-up samples, in the form that the config's model takes.
func StandIn(cfg *config.Config, samples *data.Set) (*Data, error) {
	d := NewData(samples, nil)
	return d, d.suit(cfg)
}

// writeNumbers works in pieces, because binary.Write copies what it is given.
func writeNumbers[T float32 | int32](hash io.Writer, numbers []T) {
	for piece := range slices.Chunk(numbers, 1<<16) {
		_ = binary.Write(hash, binary.LittleEndian, piece) // a hash cannot fail
	}
}

// LoadData reads the config's data, and downloads it if need be. progress may be nil.
func LoadData(ctx context.Context, cfg *config.Config, progress io.Writer) (d *Data, err error) {
	switch name := cfg.Data.Name; {
	case name == load.CSV:
		d, err = loadCSV(ctx, cfg, progress)
	case name == load.Images:
		d, err = loadImages(ctx, cfg, progress)
	case load.IsSparse(name):
		d, err = loadSparse(ctx, cfg, nil, progress)
	default:
		d, err = loadPublished(ctx, cfg, progress)
	}
	if err != nil {
		return nil, err
	}
	return d, d.suit(cfg)
}

func loadPublished(ctx context.Context, cfg *config.Config, progress io.Writer) (*Data, error) {
	// A network that does not fit is refused before a long download.
	if shape, classes, known := load.Describe(cfg.Data.Name); known && cfg.Model != config.Logistic {
		if _, err := cfg.Network(shape, classes); err != nil {
			return nil, err
		}
	}
	train, test, err := load.Load(ctx, load.Request{
		Name:      cfg.Data.Name,
		Dir:       cfg.Data.Dir,
		Limit:     cfg.Data.Limit,
		TestLimit: cfg.Data.TestLimit,
		Mirror:    cfg.Data.Mirror,
		Progress:  progress,
	})
	if err != nil {
		return nil, err
	}
	d := NewData(train, test)
	return d, d.holdOut(cfg)
}

func (d *Data) manifest() rundir.Manifest {
	if d.described != nil {
		return *d.described
	}
	if d.Sparse != nil {
		return d.Sparse.manifest(d.fingerprint)
	}
	return rundir.Manifest{
		Channels:    d.Train.Shape.Channels,
		Height:      d.Train.Shape.Height,
		Width:       d.Train.Shape.Width,
		Classes:     d.Train.Classes,
		Mean:        d.Train.Mean,
		Std:         d.Train.Std,
		Fingerprint: d.fingerprint,
	}
}

// targetScale is each numeric label's deviation, or nil for classes.
func (d *Data) targetScale() []float64 { return nil }
